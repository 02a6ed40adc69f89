//! `plan` and `explain`.

mod exactness;
mod lifecycle;
mod reports;

use crate::support::Sandbox;

const GIB: u64 = 1 << 30;

/// A sandbox with `w.csv`, of `(object, size, gets, class, more)` in us-east-1. `more` is the count, age and lifetime.
fn with_workload(rows: &[(&str, u64, f64, &str, &str)]) -> Sandbox {
    let row = |(name, size, gets, class, more): &(&str, u64, f64, &str, &str)| {
        format!("\"{}\",{size},aws:us-east-1,{gets},0,aws:us-east-1:{class},{more}\n", name.replace('"', "\"\""))
    };
    let (sandbox, header) =
        (Sandbox::new(), "object,size_bytes,region,gets,puts,current,count,age_days,lifetime_days\n");
    sandbox.write("w.csv", header.to_owned() + &rows.iter().map(row).collect::<String>());
    sandbox
}
