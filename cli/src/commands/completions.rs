//! `skyplumb completions`

use clap::builder::PossibleValuesParser;
use clap::{Arg, Command};
use skyplumb_cache_control::{FixedPolicy, Policy, Shape};
use skyplumb_oracle_core::{Isa, Result};

use crate::output::print;

const EXAMPLES: &str = "\
Examples:
  source <(skyplumb completions bash)
  skyplumb completions fish > ~/.config/fish/completions/skyplumb.fish";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// The shell
    shell: clap_complete::Shell,
}

pub(crate) fn run(args: &Args, command: Command) -> Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut with_values(command), "skyplumb", &mut script);
    print(&String::from_utf8_lossy(&script))
}

fn with_values(command: Command) -> Command {
    let offer = |arg: Arg| match values(&arg) {
        Some(values) => arg.value_parser(PossibleValuesParser::new(values)),
        None => arg,
    };
    command.mut_args(offer).mut_subcommands(with_values)
}

/// What to offer for an argument that a library parses, so that clap does not know its values.
fn values(arg: &Arg) -> Option<Vec<String>> {
    fn names(all: impl IntoIterator<Item = impl ToString>) -> Vec<String> {
        all.into_iter().map(|name| name.to_string()).collect()
    }
    Some(match arg.get_id().as_str() {
        "distinct" | "versus_distinct" => names(["store", "region", "vendor"]),
        "prune" => names(["none", "dominance", "lp"]),
        "decimal" => names(["point", "comma"]),
        "layout" => names(["a", "b", "c", "d"]),
        "vendor" => names(["aws", "azure", "gcp"]),
        "isa" => names(Isa::available().map(Isa::name)),
        "shape" => names(Shape::names()),
        "policy" if arg.get_possible_values().is_empty() => {
            [names(Policy::named()), names(FixedPolicy::all())].concat()
        }
        _ => return None,
    })
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    use super::*;

    fn accepted(command: &Command) -> usize {
        let mut count = command.get_subcommands().map(accepted).sum();
        for (arg, values) in command.get_arguments().filter_map(|arg| Some((arg, values(arg)?))) {
            let alone = Command::new("try").arg(Arg::new("value").value_parser(arg.get_value_parser().clone()));
            values.iter().for_each(|value| _ = alone.clone().try_get_matches_from(["try", value]).unwrap());
            count += 1;
        }
        count
    }

    #[test]
    fn every_value_on_offer_is_accepted() {
        assert!(accepted(&crate::Cli::command()) > 20);
    }
}
