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
    '$as_string'(Text, String), '$as_string'(Sub, Part),
    '$sub_text'(string, String, Before, Length, After, Part).

% An unbound character ranges over ASCII, unless the type names its other case.
char_type(Char, Type) :- '$classify'(Char, Type, char_code).
code_type(Char, Type) :- '$classify'(Char, Type, =).

% Spell relates a character, as the caller writes one, to its code.
'$classify'(Char, Type, Spell) :-
    (   nonvar(Char) -> '$code_of'(Char, Code), '$character_type'(Type, Spell, Code)
    ;   nonvar(Type), '$case'(Type, Other, _, Back), nonvar(Other)
    ->  '$code_of'(Other, Given), '$changed_case'(Type, Back, Given, Code), call(Spell, Char, Code)
    ;   between(0, 127, Code), '$character_type'(Type, Spell, Code), call(Spell, Char, Code)
    ).

'$code_of'(Char, Code) :-
    (   integer(Char) -> Code = Char
    ;   Char == end_of_file -> Code = -1
    ;   ( string(Char) ; Char = [_] ), string_codes(Char, [Only]) -> Code = Only
    ;   char_code(Char, Code)
    ).

% The type, its argument, the change from the character to that, and the change back.
'$case'(upper(Lower), Lower, downcase_atom, upcase_atom).
'$case'(lower(Upper), Upper, upcase_atom, downcase_atom).
'$case'(to_lower(Upper), Upper, upcase_atom, downcase_atom).
'$case'(to_upper(Lower), Lower, downcase_atom, upcase_atom).

'$changed_case'(Type, Change, Code, Other) :-
    Code >= 0, char_code(Char, Code), call(Change, Char, Changed),
    ( atom_codes(Changed, [Only]) -> Other = Only ; Other = Code ),
    ( Other \== Code -> true ; Type \= upper(_), Type \= lower(_) ).

'$character_type'(Type, Spell, Code) :-
    (   var(Type) -> '$known_type'(Type), '$character_type'(Type, Spell, Code)
    ;   atom(Type), '$is_in_class'(Type, Code) -> true
    ;   Type == end_of_file -> Code == -1
    ;   Type = digit(Weight) -> '$is_in_class'(digit, Code), Weight is Code - 0'0
    ;   Type = xdigit(Weight)
    ->  Code < 128, '$changed_case'(to_upper(_), downcase_atom, Code, Lower),
        once(nth0(Weight, `0123456789abcdef`, Lower))
    ;   Type = code(Own) -> Own = Code
    ;   '$case'(Type, Other, Change, Back)
    ->  (   var(Other) -> '$changed_case'(Type, Change, Code, Found), call(Spell, Other, Found)
        ;   '$code_of'(Other, Given), '$changed_case'(Type, Back, Given, Code)
        )
    ;   \+ '$fact'('$met_type'(Type)), assertz('$met_type'(Type)), \+ '$known_type'(Type),
        format(string(Text), 'there is no type of character ~q', [Type]), '$warn'(Text), fail
    ).

'$known_type'(Type) :-
    (   '$character_classes'(Classes), member(Type, [end_of_file, digit(_), xdigit(_), code(_) | Classes])
    ;   '$case'(Type, _, _, _)
    ).
