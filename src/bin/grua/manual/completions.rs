//! Completion scripts for shells.

use crate::options::table::{LUA_OPTIONS, Value, long_options};

pub fn completions(shell: &str) -> String {
    match shell {
        "bash" => bash(),
        "zsh" => zsh(),
        _ => fish(),
    }
}

/// The letter of each short option, whether it takes a value, and its help.
fn short_options() -> impl Iterator<Item = (char, bool, &'static str)> {
    LUA_OPTIONS.iter().filter_map(|&(synopsis, help)| {
        let letter = synopsis.chars().nth(1).filter(char::is_ascii_alphabetic)?;
        Some((letter, synopsis.contains(' '), help))
    })
}

fn bash() -> String {
    let mut words: Vec<_> = short_options().map(|o| format!("-{}", o.0)).collect();
    let mut cases = String::new();
    for option in long_options() {
        let name = option.name;
        words.push(match option.value {
            Value::None | Value::OptionalFile(_) => format!("--{name}"),
            _ => format!("--{name}="),
        });
        if let Value::Choice(_, choices) = option.value {
            cases += &format!("        --{name}) words='{}' ;;\n", choices.join(" "));
        }
    }
    let words = words.join(" ");
    format!(
        r#"_grua() {{
    local word=${{COMP_WORDS[COMP_CWORD]}} before=${{COMP_WORDS[COMP_CWORD-1]}} words=
    # bash makes a word of the sign in --name=value.
    [[ $word == = ]] && word=
    [[ $before == = ]] && before=${{COMP_WORDS[COMP_CWORD-2]}}
    case $before in
{cases}        *) [[ $word == -* ]] && words='{words}' ;;
    esac
    COMPREPLY=($(compgen -W "$words" -- "$word"))
    [[ ${{COMPREPLY[0]}} == *= ]] && compopt -o nospace
    return 0
}}
complete -o default -F _grua grua
"#
    )
}

fn zsh() -> String {
    let mut out = String::from("#compdef grua\n\n_arguments -S -A '-*' \\\n");
    for (letter, takes_value, help) in short_options() {
        out += &match takes_value {
            true => format!("  '*-{letter}+[{help}]:text: ' \\\n"),
            false => format!("  '-{letter}[{help}]' \\\n"),
        };
    }
    for option in long_options() {
        let (sign, value) = match option.value {
            Value::None => ("", String::new()),
            Value::Text(name) => ("=", format!(":{name}: ")),
            Value::File => ("=", ":file:_files".into()),
            Value::OptionalFile(_) => ("=-", "::file:_files".into()),
            Value::Choice(name, choices) => ("=", format!(":{name}:({})", choices.join(" "))),
        };
        out += &format!("  '*--{}{sign}[{}]{value}' \\\n", option.name, option.help);
    }
    out + "  '*:file:_files'\n"
}

fn fish() -> String {
    let mut out = String::new();
    for (letter, takes_value, help) in short_options() {
        let value = if takes_value { " -x" } else { "" };
        out += &format!("complete -c grua -s {letter}{value} -d '{help}'\n");
    }
    for option in long_options() {
        let value = match option.value {
            Value::None | Value::OptionalFile(_) => String::new(),
            Value::Text(_) => " -x".into(),
            Value::File => " -r".into(),
            Value::Choice(_, choices) => format!(" -x -a '{}'", choices.join(" ")),
        };
        let (name, help) = (option.name, option.help);
        out += &format!("complete -c grua -l {name}{value} -d '{help}'\n");
    }
    out
}

#[test]
fn help_needs_no_quoting() {
    let long = long_options().map(|option| option.help);
    for help in long.chain(short_options().map(|option| option.2)) {
        assert!(!help.contains(['\'', '\\', '[', ']']), "{help}");
    }
}
