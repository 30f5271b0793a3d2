% Raising errors, and testing types.

:- meta_predicate assertion(0).

type_error(Type, X) :- '$error'(type_error(Type, X), _).
domain_error(Domain, X) :- '$error'(domain_error(Domain, X), _).
existence_error(Kind, X) :- '$error'(existence_error(Kind, X), _).
permission_error(Action, Kind, X) :- '$error'(permission_error(Action, Kind, X), _).
instantiation_error(_) :- '$error'(instantiation_error, _).
uninstantiation_error(X) :- '$error'(uninstantiation_error(X), _).
representation_error(What) :- '$error'(representation_error(What), _).
resource_error(What) :- '$error'(resource_error(What), _).
syntax_error(Cause) :- '$error'(syntax_error(Cause), _).

assertion(G) :- ( \+ \+ catch(G, _, fail) -> true ; '$error'(assertion_failed(G), _) ).

must_be(Type, X) :- ( is_of_type(Type, X) -> true ; '$is_not'(Type, X) ).

is_of_type(Type, X) :-
    (   var(Type) -> instantiation_error(Type)
    ;   '$type_test'(Type, X, Test) -> \+ \+ call(Test)
    ;   existence_error(type, Type)
    ).

'$type_test'(Type, X, call(Type, X)) :-
    memberchk(Type, [atom, atomic, callable, compound, float, ground, integer, nonvar, number, string, var]).
'$type_test'(any, _, true).
'$type_test'(acyclic, X, acyclic_term(X)).
'$type_test'(boolean, X, ( X == true ; X == false )).
'$type_test'(bool, X, is_of_type(boolean, X)).
'$type_test'(nonneg, X, ( integer(X), X >= 0 )).
'$type_test'(positive_integer, X, ( integer(X), X > 0 )).
'$type_test'(negative_integer, X, ( integer(X), X < 0 )).
'$type_test'(between(Low, High), X,
        ( ( integer(Low), \+ float(High) -> integer(X) ; number(X) ), X >= Low, ( atom(High) ; X =< High ) )).
'$type_test'(oneof(List), X, ( nonvar(X), memberchk(X, List) )).
'$type_test'(char, X, ( atom(X), atom_length(X, 1) )).
'$type_test'(code, X, ( integer(X), between(0, 0x10ffff, X) )).
'$type_test'(chars, X, is_of_type(list(char), X)).
'$type_test'(codes, X, is_of_type(list(code), X)).
'$type_test'(text, X, ( member(Type, [atom, string, chars, codes]), is_of_type(Type, X) )).
'$type_test'(pair, X, ( nonvar(X), X = _-_ )).
'$type_test'(list, X, is_list(X)).
'$type_test'(proper_list, X, is_list(X)).
'$type_test'(list(Type), X, ( is_list(X), maplist(is_of_type(Type), X) )).
'$type_test'(list_or_partial_list, X, ( '$skip_list'(X, _, Tail), ( var(Tail) ; Tail == [] ) )).

'$is_not'(Type, X) :-
    (   Type == var -> uninstantiation_error(X)
    ;   ( var(X) ; Type == ground ) -> instantiation_error(X)
    ;   Type = list(Inner) -> must_be(list, X), maplist(must_be(Inner), X)
    ;   Type == list, is_of_type(list_or_partial_list, X) -> instantiation_error(X)
    ;   Type = between(Low, _)
    ->  ( integer(Low) -> must_be(integer, X) ; must_be(number, X) ), domain_error(Type, X)
    ;   Type = oneof(_) -> domain_error(Type, X)
    ;   type_error(Type, X)
    ).
