% Looking into terms, and lists of options.

:- meta_predicate mapargs(2, ?, ?), mapsubterms(2, ?, ?).

term_variables(Term, Variables, Tail) :- term_variables(Term, All), append(All, Tail, Variables).
numbervars(Term) :- numbervars(Term, 0, _).
variant(X, Y) :- X =@= Y.
subsumes_chk(General, Specific) :- subsumes_term(General, Specific).
subsumes(General, Specific) :- subsumes_term(General, Specific), General = Specific.
unifiable(X, Y, Bindings) :- '$unifier'(X, Y, Found), reverse(Found, Bindings).

same_functor(X, Y) :-
    ( nonvar(X) -> functor(X, Name, Arity), functor(Y, Name, Arity) ; must_be(nonvar, Y), same_functor(Y, X) ).

mapargs(G, Term, Mapped) :-
    same_functor(Term, Mapped), Term =.. [_ | Xs], Mapped =.. [_ | Ys], maplist(G, Xs, Ys).

mapsubterms(G, Term, Mapped) :-
    (   nonvar(Term), call(G, Term, New) -> Mapped = New
    ;   compound(Term) -> mapargs(mapsubterms(G), Term, Mapped)
    ;   Mapped = Term
    ).

sub_var(X, Term) :- sub_term(Part, Term), Part == X.
contains_var(X, Term) :- once(sub_var(X, Term)).
contains_term(X, Term) :- once(sub_term(X, Term)).
free_of_var(X, Term) :- \+ sub_var(X, Term).
free_of_term(X, Term) :- \+ sub_term(X, Term).
occurrences_of_var(X, Term, Count) :- aggregate_all(count, sub_var(X, Term), Count).
occurrences_of_term(X, Term, Count) :- aggregate_all(count, sub_term(X, Term), Count).

% An option is written as Name(Value) or as Name = Value.
option(Option, Options) :- select_option(Option, Options, _).
option(Option, Options, Default) :- select_option(Option, Options, _, Default).

select_option(Option, Options, Rest) :- '$take_option'(Option, Options, Found, Rest), Option = Found.
select_option(Option, Options, Rest, Default) :-
    (   '$take_option'(Option, Options, Found, Rest) -> Option = Found
    ;   arg(1, Option, Default), Rest = Options
    ).

'$take_option'(Option, Options, Found, Rest) :-
    same_functor(Option, Found),
    (   selectchk(Found, Options, Rest) -> true
    ;   Found =.. [Name, Value], selectchk(Name = Value, Options, Rest)
    ).
