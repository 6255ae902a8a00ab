//! The manual page, in roff with the `man` macros.

use super::{FORMS, SUMMARY, VERSION, sections};

const DESCRIPTION: &str = r".SH DESCRIPTION
.B grua
runs a Lua 5.3 script, and compiles its hot loops and functions to machine code.
It takes the options of
.BR lua (1),
and its own options are all long ones.
Options come before the script; what follows the script is passed to it, in
.I ...
and in the global table
.IR arg .
.PP
With no script and no
.B \-e
or
.BR \-v ,
it starts the REPL if standard input is a terminal, and runs standard input otherwise.
The REPL prints the value of an expression, waits for the rest of an unfinished statement, and
completes globals and fields with Tab.
Ctrl\-C stops the running code, and Ctrl\-D leaves.
.PP
Reports, profiles and dumps go to standard error.
";

const ENDING: &str = r".SH EXIT STATUS
0 on success.
1 after an error in the options or the script, or when a limit is reached.
A script chooses its own with
.BR os.exit .
.SH EXAMPLES
.TP
.B grua \-\-bench \-\-svg=chart.svg script.lua
Compare grua with the other Lua runtimes that are installed.
.TP
.B grua \-\-profile \-\-jit\-report script.lua
Find where a script spends its time, and what keeps it out of native code.
.TP
.B grua \-\-sandbox \-\-timeout=2 \-\-max\-memory=64M script.lua
Run a script within limits.
.SH SEE ALSO
.BR lua (1),
.BR luac (1),
.BR perf (1)
";

pub fn page() -> String {
    let mut out = format!(".TH GRUA 1 \"\" \"grua {VERSION}\" \"User Commands\"\n");
    out += &format!(".SH NAME\ngrua \\- {SUMMARY}\n.SH SYNOPSIS\n.nf\n");
    for form in FORMS {
        out += &format!("\\fBgrua\\fR {}\n", escape(form));
    }
    out += &format!(".fi\n{DESCRIPTION}.SH OPTIONS\n");
    for (title, entries) in sections() {
        out += &match title {
            "Environment" => ".SH ENVIRONMENT\n".into(),
            _ => format!(".SS {title}\n"),
        };
        for (term, meaning) in entries {
            out += &format!(".TP\n\\fB{}\\fR\n{}.\n", escape(&term), escape(meaning));
        }
    }
    out + ENDING
}

fn escape(text: &str) -> String {
    text.replace('\\', r"\e").replace('-', r"\-")
}
