% Text beyond ISO: atoms, strings and kinds of character.

name(X, Codes) :-
    ( nonvar(X) -> atom_codes(X, Codes) ; '$text_number'(Codes, N) -> X = N ; atom_codes(X, Codes) ).

atom_number(Atom, N) :-
    ( var(Atom) -> number_codes(N, Codes), atom_codes(Atom, Codes) ; '$text_number'(Atom, N) ).

atomic_list_concat(Parts, Whole) :- '$join'(Parts, '', Whole).

atomic_list_concat(Parts, Separator, Whole) :-
    (   nonvar(Whole), Separator \== '', \+ ground(Parts) -> '$split'(Parts, Separator, Whole)
    ;   '$join'(Parts, Separator, Whole)
    ).

term_to_atom(Term, Atom) :- ( var(Atom) -> format(atom(Atom), '~q', [Term]) ; atom_to_term(Atom, Term, _) ).

atom_to_term(Atom, Term, Names) :-
    '$join_string'([Atom, ' .'], '', Text),
    setup_call_cleanup('$open_text'(Text, S), read_term(S, Term, [variable_names(Names)]), close(S)).

% Each of these takes any text, a list of codes too, where it takes a string.
'$as_string'(Text, String) :-
    ( var(Text) -> String = Text ; string(Text) -> String = Text ; '$text_string'(Text, String) ).

atom_string(Atom, String) :-
    (   ( compound(Atom) ; Atom == [], '$is_swi' ) -> '$text_string'(Atom, Own), '$as_string'(String, Own)
    ;   nonvar(Atom) -> '$join_string'([Atom], '', Own), '$as_string'(String, Own)
    ;   '$text_string'(String, Own), '$join'([Own], '', Atom)
    ).

string_to_atom(String, Atom) :- atom_string(Atom, String).
string_codes(Text, Codes) :-
    ( var(Text) -> '$text_string'(Codes, Text) ; '$as_string'(Text, String), atom_codes(String, Codes) ).
string_chars(Text, Chars) :-
    ( var(Text) -> '$text_string'(Chars, Text) ; '$as_string'(Text, String), atom_chars(String, Chars) ).
string_length(Text, Length) :- '$as_string'(Text, String), atom_length(String, Length).

number_string(N, Text) :-
    ( var(Text) -> number_codes(N, Codes), '$text_string'(Codes, Text) ; '$text_number'(Text, N) ).

string_concat(A, B, Whole) :-
    '$as_string'(A, X), '$as_string'(B, Y), '$as_string'(Whole, Z), '$concat'(string, X, Y, Z).

sub_string(Text, Before, Length, After, Sub) :-
    '$as_string'(Text, String), '$as_string'(Sub, Part),
    '$sub_text'(string, String, Before, Length, After, Part).

% An unbound character ranges over ASCII, unless the type names its other case.
char_type(Char, Type) :- '$classify'(Char, Type, char_code).
code_type(Char, Type) :- '$classify'(Char, Type, =).
