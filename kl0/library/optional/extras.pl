% Terms, numbers and the system.

:- meta_predicate apply(:, ?), current_predicate(?, :), strip_module(:, ?, ?),
    concurrent_maplist(1, ?), concurrent_maplist(2, ?, ?), concurrent_maplist(3, ?, ?, ?), concurrent_forall(0, 0).

nb_setarg(N, Term, Value) :- '$nb_setarg'(N, Term, Value).
nb_current(Name, Value) :- '$global_names'(Names), member(Name, Names), nb_getval(Name, Value).
duplicate_term(Term, Copy) :- copy_term(Term, Copy).
same_term(X, Y) :- '$same_term'(X, Y).

compound_name_arguments(Term, Name, Args) :-
    ( var(Term) -> true ; must_be(compound, Term) ), Term =.. [Name | Args].
compound_name_arity(Term, Name, Arity) :-
    ( var(Term) -> true ; must_be(compound, Term) ), functor(Term, Name, Arity).

sub_term(Term, Term).
sub_term(Part, Term) :- compound(Term), arg(_, Term, Arg), sub_term(Part, Arg).

apply(G, Args) :- Call =.. [call, G | Args], call(Call).

% An engine is sequential, so these do one thing after another.
concurrent_maplist(G, Xs) :- once(maplist(G, Xs)).
concurrent_maplist(G, Xs, Ys) :- once(maplist(G, Xs, Ys)).
concurrent_maplist(G, Xs, Ys, Zs) :- once(maplist(G, Xs, Ys, Zs)).
concurrent_forall(Condition, Action) :- forall(Condition, Action).

divmod(X, Y, Quotient, Remainder) :- Quotient is X div Y, Remainder is X mod Y.
abs(X, Y) :- Y is abs(X).
truncate(X, Y) :- Y is truncate(X).
pow(X, Y, Z) :- Z is X ** Y.

strip_module(Qualified, Module, Term) :- '$split_module'(Qualified, Module, Term).

current_predicate(Name, Qualified) :-
    '$split_module'(Qualified, Module, Head), ( nonvar(Head) -> functor(Head, Name, Arity) ; true ),
    current_predicate(Module : Name / Arity), functor(Head, Name, Arity).

reexport(Files) :- reexport(Files, except([])).
reexport(Files, Imports) :-
    use_module(Files, Imports), '$loading_module'(Module),
    findall(Export,
        (   ( is_list(Files) -> member(File, Files) ; File = Files ), File \= library(_),
            '$file_module'(File, Source),
            '$imported'(Source, Imports, Indicator, Name), Indicator =.. [Slash, Own, Arity],
            ( var(Name) -> Name = Own ; true ), Export =.. [Slash, Name, Arity]
        ),
        More),
    forall(retract('$exports'(Module, Before)),
        ( append(Before, More, All), assertz('$exports'(Module, All)) )).

encoding(Encoding) :- must_be(oneof([utf8, ascii, text]), Encoding).

debug(Topic) :- assertz('$debugging'(Topic)).
nodebug(Topic) :- retractall('$debugging'(Topic)).
debugging(Topic) :- '$fact'('$debugging'(Topic)).
debug(Topic, Format, Args) :-
    ( \+ '$fact'('$debugging'(Topic)) -> true ; format(user_error, Format, Args), nl(user_error) ).

sleep(Seconds) :- flush_output, get_time(Now), End is Now + Seconds, repeat, \+ '$doze'(End), !.

flush :- flush_output.
ttyflush :- flush_output(user_output).
