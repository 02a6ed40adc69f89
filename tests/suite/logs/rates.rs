//! From a period's requests to a month's, for objects and for groups.

use super::*;

#[test]
fn an_hour_of_logs_does_not_turn_one_upload_into_720() {
    let records = [
        put(0, "once", 5),
        get(3600, "once", 5),
        put(1, "twice", 5),
        put(2, "twice", 5),
        get(3, "old", 5),
        put(4, "old", 5),
    ];
    let run = run(&records, "--region aws:us-east-1");
    run.says(&["only 1 h", "too short"]);
    assert_eq!(cells(&run, "object gets puts"), ["data/old 720 720", "data/once 720 0", "data/twice 0 720"]);
}

#[test]
fn the_period_is_stated_or_taken_from_the_logs() {
    let records = [get(0, "a", 5), get(10 * 86_400, "a", 5)];
    assert_eq!(
        cells(run(&records, "--region aws:us-east-1").says(&["once a month", "only 2 of the 10 days"]), "gets"),
        ["6"]
    );
    assert_eq!(cells(run(&records, "--region aws:us-east-1 --days 2").says(&["--days says 2 d"]), "gets"), ["30"]);
    run(&records[..1], "--region aws:us-east-1").refuses(&["--days"]);
    run(&records, "--region aws:us-east-1 --days 0").refuses(&["--days"]);
}

#[test]
fn a_prefix_is_split_by_size_and_by_how_often_its_objects_are_read() {
    let mut records =
        vec![get(0, "p/x/1", 131_071), get(1, "p/y/2", 100_001), get(2, "p/3", 131_072), get(3, "top", 1)];
    records.extend((10..50).map(|second| get(second, "p/4", 131_072)));
    assert_eq!(
        cells(&run(&records, &format!("{MONTH} --group-by prefix:1")), "object count size_bytes gets"),
        [
            "data/* (size 0..16KiB, reads 1..4 from aws:us-east-1) 1 1 1",
            "data/p/* (size 128KiB..1MiB, reads 1..4 from aws:us-east-1) 1 131072 1",
            "data/p/* (size 128KiB..1MiB, reads 32.. from aws:us-east-1) 1 131072 40",
            "data/p/* (size 16KiB..128KiB, reads 1..4 from aws:us-east-1) 2 115536 1",
        ]
    );
}

#[test]
fn objects_that_come_and_go_keep_their_short_lives() {
    // One is written each day, and deleted three days later.
    let life = |day: u32| {
        [
            put(day * 86_400, &format!("tmp/{day}"), 9),
            record((day + 3) * 86_400 + 1, "REST.DELETE.OBJECT", &format!("tmp/{day}"), "204 - - -"),
        ]
    };
    let rows = run(&Vec::from_iter((0..20).flat_map(life)), &format!("{MONTH} --group-by prefix:1")).rows();
    let [count, puts] = ["count", "puts"].map(|field| rows[0][field].as_f64().unwrap());
    assert!((count - 2.0).abs() < 1e-4 && (30.0 / puts - 3.0).abs() < 1e-4, "{rows:?}");
}

#[test]
fn traces_become_workloads_too() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "t.csv",
        "time,op,key,size_bytes,offset,length,region\n0,get,a,100,90,50,aws:eu-west-1\n5,head,a,,,,\n9,get,a,100,,,\n",
    );
    sandbox.write("ibm", "1 REST.GET.OBJECT b 50 0 9\n").write("uber", "PARQUETREAD:1,c,1,1,30,0,5\n");
    assert_eq!(
        cells(
            &sandbox.run(&format!("workload t.csv ibm uber --format jsonl {MONTH}")),
            "object region size_bytes gets bytes_read"
        ),
        ["a aws:eu-west-1 100 1 10", "a aws:us-east-1 100 2 100", "b aws:us-east-1 50 1 10", "c aws:us-east-1 35 1 5"]
    );
}

#[test]
fn old_objects_that_were_deleted_count_for_nothing() {
    let life = |at: u32| {
        [
            get(at, &format!("p/{at}"), 9),
            record(20 * 86_400 + at, "REST.DELETE.OBJECT", &format!("p/{at}"), "204 - - -"),
        ]
    };
    let mut records = Vec::from_iter((0..3).flat_map(life));
    assert_eq!(cells(&run(&records, MONTH), "count gets"), ["0 1"; 3]);
    assert_eq!(cells(&run(&records, &format!("{MONTH} --group-by prefix:1")), "count gets"), ["0 1"]);
    records.push(get(9, "p/kept", 9));
    assert_eq!(cells(&run(&records, &format!("{MONTH} --group-by prefix:1")), "count"), ["1"]);
}
