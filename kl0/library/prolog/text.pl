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
    '$join'([Atom, ' .'], '', Text),
    setup_call_cleanup('$open_text'(Text, S), read_term(S, Term, [variable_names(Names)]), close(S)).

% Each of these takes any text, a list of codes too, where it takes a string.
'$as_atom'(Text, Atom) :- ( var(Text) -> true ; '$text_string'(Text, String), '$join'([String], '', Atom) ).

'$as_string'(Atom, Text) :-
    ( var(Text) -> atom_codes(Atom, Codes), '$text_string'(Codes, Text) ; '$as_atom'(Text, Atom) ).

atom_string(Atom, String) :-
    ( nonvar(Atom) -> '$join'([Atom], '', Text), '$as_string'(Text, String) ; '$as_atom'(String, Atom) ).

string_to_atom(String, Atom) :- atom_string(Atom, String).
string_codes(String, Codes) :- '$as_atom'(String, Atom), atom_codes(Atom, Codes), '$as_string'(Atom, String).
string_chars(String, Chars) :- '$as_atom'(String, Atom), atom_chars(Atom, Chars), '$as_string'(Atom, String).
string_length(String, Length) :- '$as_atom'(String, Atom), atom_length(Atom, Length).
number_string(N, String) :- '$as_atom'(String, Atom), atom_number(Atom, N), '$as_string'(Atom, String).

string_concat(A, B, Whole) :-
    maplist('$as_atom', [A, B, Whole], [X, Y, Z]), atom_concat(X, Y, Z),
    maplist('$as_string', [X, Y, Z], [A, B, Whole]).

sub_string(String, Before, Length, After, Sub) :-
    '$as_atom'(String, Atom), '$as_atom'(Sub, Part), sub_atom(Atom, Before, Length, After, Part),
    '$as_string'(Part, Sub).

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
