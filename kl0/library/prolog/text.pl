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
    (   nonvar(Atom) -> '$join_string'([Atom], '', Own), '$as_string'(String, Own)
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
    '$as_string'(Text, String), '$as_string'(Sub, Part), '$sub_text'(string, String, Before, Length, After, Part).

% An unbound character ranges over ASCII.
char_type(Char, Type) :- '$character'(Char, char_code, Code), '$character_type'(Type, char_code, Code).
code_type(Char, Type) :- '$character'(Char, =, Code), '$character_type'(Type, =, Code).

'$character'(Char, Spell, Code) :-
    (   var(Char) -> between(0, 127, Code), call(Spell, Char, Code)
    ;   integer(Char) -> Code = Char
    ;   char_code(Char, Code)
    ).

'$other_case'(Change, Code, Other) :-
    char_code(Char, Code), call(Change, Char, Changed), atom_codes(Changed, [Other]), Other \== Code.

'$character_type'(digit, _, Code) :- Code >= 0'0, Code =< 0'9.
'$character_type'(digit(Weight), _, Code) :- '$character_type'(digit, _, Code), Weight is Code - 0'0.
'$character_type'(upper, _, Code) :- '$other_case'(downcase_atom, Code, _).
'$character_type'(lower, _, Code) :- '$other_case'(upcase_atom, Code, _).
'$character_type'(upper(Lower), Spell, Code) :-
    '$other_case'(downcase_atom, Code, Other), call(Spell, Lower, Other).
'$character_type'(lower(Upper), Spell, Code) :-
    '$other_case'(upcase_atom, Code, Other), call(Spell, Upper, Other).
'$character_type'(alnum, _, Code) :-
    once(( member(Type, [digit, upper, lower]), '$character_type'(Type, _, Code) )).
'$character_type'(alpha, _, Code) :- ( Code == 0'_ -> true ; '$character_type'(alnum, _, Code) ).
'$character_type'(csym, _, Code) :- '$character_type'(alpha, _, Code).
'$character_type'(space, _, Code) :- memberchk(Code, [9, 10, 11, 12, 13, 32]).
'$character_type'(white, _, Code) :- memberchk(Code, [9, 32]).
'$character_type'(punct, _, Code) :- Code > 32, Code < 127, \+ '$character_type'(alnum, _, Code).
