% More on strings and atoms.

split_string(Text, Separators, Padding, Parts) :- '$split_string'(Text, Separators, Padding, Parts).
string_upper(Text, Upper) :- '$upper_string'(Text, Upper).
string_lower(Text, Lower) :- '$lower_string'(Text, Lower).
text_to_string(Text, String) :- '$text_string'(Text, String).

string_code(Index, Text, Code) :-
    ( atom(Text) -> Whole = Text ; '$as_string'(Text, Whole) ),
    ( var(Index) -> atom_length(Whole, Length), between(1, Length, Index) ; must_be(nonneg, Index) ),
    Before is Index - 1, '$string_slice'(Whole, Before, 1, Letter), atom_codes(Letter, [Code]).

text_concat(A, B, Whole) :-
    (   member(Text, [A, B, Whole]), string(Text) -> string_concat(A, B, Whole)
    ;   member(Text, [A, B, Whole]), is_list(Text) -> append(A, B, Whole)
    ;   atom_concat(A, B, Whole)
    ).

term_string(Term, Text) :-
    (   var(Text) -> format(string(Text), '~q', [Term])
    ;   '$as_string'(Text, String), atom_to_term(String, Term, _)
    ).

string_lines(Text, Lines) :-
    (   var(Text) -> append(Lines, [''], Ended), atomics_to_string(Ended, '\n', Text)
    ;   '$split_string'(Text, '\n', '', All),
        ( append(Whole, [Last], All), string_length(Last, 0) -> Lines = Whole ; Lines = All )
    ).

read_term_from_atom(Atom, Term, _) :- atom_to_term(Atom, Term, _).
atomics_to_string(Parts, String) :- '$join_string'(Parts, '', String).
atomics_to_string(Parts, Separator, String) :- '$join_string'(Parts, Separator, String).
concat_atom(Parts, Atom) :- atomic_list_concat(Parts, Atom).
concat_atom(Parts, Separator, Atom) :- atomic_list_concat(Parts, Separator, Atom).
string_to_list(String, Codes) :- string_codes(String, Codes).

normalize_space(Sink, Text) :-
    '$split_string'(Text, ' \t\n\r', ' \t\n\r', Words), '$join_string'(Words, ' ', Line),
    format(Sink, '~s', [Line]).

is_alpha(Char) :- code_type(Char, csymf), \+ code_type(Char, punct).
is_alnum(Char) :- code_type(Char, alnum).
is_digit(Char) :- code_type(Char, digit).
is_space(Char) :- code_type(Char, space).
is_upper(Char) :- code_type(Char, upper).
is_lower(Char) :- code_type(Char, lower).
is_punct(Char) :- code_type(Char, punct).
is_white(Char) :- code_type(Char, white).
is_csym(Char) :- code_type(Char, csym).
is_csymf(Char) :- code_type(Char, csymf).
to_lower(Code, Lower) :- '$code_of'(Code, Own), code_type(Own, to_upper(Lower)).
to_upper(Code, Upper) :- '$code_of'(Code, Own), code_type(Own, to_lower(Upper)).
