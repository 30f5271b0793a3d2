% The usual nonterminals over lists of codes.

:- meta_predicate sequence(3, ?, ?, ?), sequence(3, //, ?, ?, ?), sequence(//, 3, //, //, ?, ?, ?),
    optional(//, //, ?, ?).

eos([], []).
remainder(Rest, Rest, []).

eol(S0, S) :- ( S0 = [0'\n | Rest] -> S = Rest ; S0 = [0'\r, 0'\n | Rest] -> S = Rest ; eos(S0, S) ).

% The shortest first.
string([], S, S).
string([Code | Codes], [Code | S0], S) :- string(Codes, S0, S).

string_without(Stops, Codes, S0, S) :-
    ( string(Stops) -> atom_codes(Stops, List) ; List = Stops ),
    '$run_of'('$is_not_among'(List), Codes, S0, S).

'$is_not_among'(List, Code) :- \+ memberchk(Code, List).

% The longest run of codes that pass a test. Given codes are written instead.
'$run_of'(Test, Codes, S0, S) :-
    (   Codes = [Code | More], S0 = [Code | S1], nonvar(Code), call(Test, Code)
    ->  '$run_of'(Test, More, S1, S)
    ;   Codes = [], S = S0
    ).

'$one_of'(Class, Code, [Code | S], S) :- nonvar(Code), '$is_in_class'(Class, Code).

white(S0, S) :- '$one_of'(white, _, S0, S).
whites(S0, S) :- '$run_of'('$is_in_class'(white), _, S0, S).
blank(S0, S) :- '$one_of'(space, _, S0, S).
blanks(S0, S) :- '$run_of'('$is_in_class'(space), _, S0, S).
nonblank(Code, S0, S) :- '$one_of'(graph, Code, S0, S).
nonblanks(Codes, S0, S) :- '$run_of'('$is_in_class'(graph), Codes, S0, S).

blanks_to_nl(S0, S) :-
    ( S0 = [0'\n | Rest] -> S = Rest ; blank(S0, S1) -> blanks_to_nl(S1, S) ; eos(S0, S) ).

alpha_to_lower(Lower, [Code | S], S) :-
    (   nonvar(Code) -> code_type(Code, alpha), code_type(Code, to_upper(Found)), Lower = Found
    ;   Code = Lower
    ).

digit(Code, [Code | S], S) :- code_type(Code, digit).
digits(Codes, S0, S) :- '$run_of'('$is_in_class'(digit), Codes, S0, S).

xdigit(Weight, [Code | S], S) :- code_type(Code, xdigit(Weight)).
xdigits(Weights, S0, S) :-
    ( xdigit(Weight, S0, S1) -> Weights = [Weight | More], xdigits(More, S1, S) ; Weights = [], S = S0 ).

xinteger(N, S0, S) :-
    (   integer(N) -> format(codes(Codes), '~16r', [N]), append(Codes, S, S0)
    ;   xdigits([First | Weights], S0, S), foldl('$add_hex_digit', Weights, First, N)
    ).

'$add_hex_digit'(Weight, Before, After) :- After is 16 * Before + Weight.

atom(Atom, S0, S) :- nonvar(Atom), atom_codes(Atom, Codes), append(Codes, S, S0).

integer(N, S0, S) :-
    (   nonvar(N), var(S0) -> integer(N), atom(N, S0, S)
    ;   '$signed_digits'(Codes, S0, S), '$text_number'(Codes, N)
    ).

number(N, S0, S) :-
    (   nonvar(N), var(S0) -> atom(N, S0, S)
    ;   '$signed_digits'(Whole, S0, S1),
        ( S1 = [0'. | S2], digits([D | Ds], S2, S3) -> Fraction = [0'., D | Ds] ; Fraction = [], S3 = S1 ),
        (   S3 = [E | S4], memberchk(E, `eE`), '$signed_digits'(Power, S4, S5)
        ->  Exponent = [E | Power], S = S5
        ;   Exponent = [], S = S3
        ),
        append([Whole, Fraction, Exponent], Codes), number_codes(N, Codes)
    ).

float(F, S0, S) :- ( nonvar(F), var(S0) -> atom(F, S0, S) ; number(N, S0, S), F is float(N) ).

'$signed_digits'(Codes, S0, S) :-
    ( S0 = [Sign | S1], ( Sign == 0'- ; Sign == 0'+ ) -> Codes = [Sign | Digits] ; Codes = Digits, S1 = S0 ),
    digits(Digits, S1, S), Digits = [_ | _].

csym(Code, S0, S) :- '$one_of'(csym, Code, S0, S).

csyms(Codes, S0, S) :- '$run_of'('$is_in_class'(csym), Codes, S0, S).

prolog_symbol(Symbol, S0, S) :-
    '$run_of'('$is_in_class'(prolog_symbol), [Code | Codes], S0, S), atom_codes(Symbol, [Code | Codes]).

% Sequences, the longest first.

sequence(Item, [X | Xs], S0, S) :- call(Item, X, S0, S1), sequence(Item, Xs, S1, S).
sequence(_, [], S, S).

sequence(Item, Separator, List, S0, S) :- '$separated'(List, Item, Separator, S0, S).
sequence(_, _, [], S, S).

% After a separator, an item must follow.
'$separated'([X | Xs], Item, Separator, S0, S) :-
    call(Item, X, S0, S1),
    ( Xs = [_ | _], phrase(Separator, S1, S2) -> '$separated'(Xs, Item, Separator, S2, S) ; Xs = [], S = S1 ).

sequence(Start, Item, Separator, End, List, S0, S) :-
    phrase(Start, S0, S1), sequence(Item, Separator, List, S1, S2), phrase(End, S2, S), !.

optional(Match, Default, S0, S) :- ( phrase(Match, S0, S) -> true ; phrase(Default, S0, S) ).

% What a list of terminals with an open tail becomes.
'$append'(List, S, S0) :- append(List, S, S0).
