//! The kinds of token, and how each is written.

macro_rules! tokens {
    (
        keywords { $($keyword:ident $word:literal,)* }
        punctuation { $($mark:ident $sign:literal,)* }
    ) => {
        /// A kind of token. The value of a name or a literal is kept beside it, in the lexer.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(crate) enum Token {
            $($keyword,)*
            $($mark,)*
            Name,
            Number,
            String,
            /// A byte that starts no token.
            Stray,
            Eof,
        }

        impl Token {
            /// The keyword that `word` spells, or else `Name`.
            #[inline]
            pub(super) fn of_word(word: &[u8]) -> Token {
                match word {
                    $($word => Token::$keyword,)*
                    _ => Token::Name,
                }
            }

            /// The text of a keyword or a punctuation mark.
            pub(super) fn fixed_text(self) -> Option<&'static [u8]> {
                match self {
                    $(Token::$keyword => Some($word),)*
                    $(Token::$mark => Some($sign),)*
                    _ => None,
                }
            }
        }
    };
}

tokens! {
    keywords {
        And b"and",
        Break b"break",
        Do b"do",
        Else b"else",
        Elseif b"elseif",
        End b"end",
        False b"false",
        For b"for",
        Function b"function",
        Goto b"goto",
        If b"if",
        In b"in",
        Local b"local",
        Nil b"nil",
        Not b"not",
        Or b"or",
        Repeat b"repeat",
        Return b"return",
        Then b"then",
        True b"true",
        Until b"until",
        While b"while",
    }
    punctuation {
        Plus b"+",
        Minus b"-",
        Star b"*",
        Slash b"/",
        DoubleSlash b"//",
        Percent b"%",
        Caret b"^",
        Hash b"#",
        Ampersand b"&",
        Tilde b"~",
        Pipe b"|",
        ShiftLeft b"<<",
        ShiftRight b">>",
        Equal b"==",
        NotEqual b"~=",
        Less b"<",
        LessEqual b"<=",
        Greater b">",
        GreaterEqual b">=",
        Assign b"=",
        OpenParen b"(",
        CloseParen b")",
        OpenBrace b"{",
        CloseBrace b"}",
        OpenBracket b"[",
        CloseBracket b"]",
        Semicolon b";",
        Colon b":",
        DoubleColon b"::",
        Comma b",",
        Dot b".",
        Concat b"..",
        Ellipsis b"...",
    }
}
