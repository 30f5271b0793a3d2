% Choosing among the solutions of a goal.

:- meta_predicate call_nth(0, ?), limit(?, 0), offset(?, 0), distinct(0), distinct(?, 0), order_by(?, 0),
    aggregate_all(?, ?, 0, ?), foreach(0, 0), findnsols(?, ?, 0, ?).

call_nth(G, N) :-
    Counter = count(0), call(G), arg(1, Counter, Before), Count is Before + 1, nb_setarg(1, Counter, Count),
    ( var(N) -> N = Count ; Count >= N, !, Count =:= N ).

limit(Most, G) :- Most > 0, call_nth(G, N), ( N >= Most, ! ; N < Most ).
offset(Skipped, G) :- call_nth(G, N), N > Skipped.

% The solutions wait in '$chunk'(Id, Solution) until there are enough.
findnsols(Size, Template, G, Chunk) :-
    must_be(nonneg, Size), '$fresh_number'(Id), Take = findall(X, retract('$chunk'(Id, X)), Found),
    functor(State, state, 1), nb_setarg(1, State, none),
    (   Size > 0, catch(call_nth(G, N), Ball, ( Take, throw(Ball) )), assertz('$chunk'(Id, Template)),
        N mod Size =:= 0, nb_setarg(1, State, given), call(Take)
    ;   call(Take), ( Found == [] -> State == state(none) ; true )
    ),
    Chunk = Found.

distinct(G) :- distinct(G, G).
distinct(Witness, G) :-
    '$new_term_set'(Seen), call(G), copy_term_nat(Witness, Copy), numbervars(Copy, 0, _),
    '$is_new_term'(Seen, Copy).

order_by(Orders, G) :-
    term_variables(Orders-G, Variables), findall(Orders-Variables, G, Rows), length(Orders, Count),
    '$ordered_by'(Count, Orders, Rows, Sorted), member(Orders-Variables, Sorted).

% The sort is stable, so the last key goes first.
'$ordered_by'(0, _, Rows, Rows) :- !.
'$ordered_by'(N, Orders, Rows, Sorted) :-
    nth1(N, Orders, Order),
    (   memberchk(Order-Direction, [asc(_)-(@=<), desc(_)-(@>=)]) -> true
    ;   domain_error(order_specifier, Order)
    ),
    map_list_to_pairs('$order_key'(N), Rows, Keyed), sort(1, Direction, Keyed, Pairs),
    pairs_values(Pairs, Next),
    Earlier is N - 1, '$ordered_by'(Earlier, Orders, Next, Sorted).

'$order_key'(N, Orders-_, Key) :- nth1(N, Orders, Key).

aggregate_all(Spec, Key, G, Result) :-
    '$aggregated'(Spec, Template), findall(Key-Template, G, Pairs), sort(Pairs, Distinct),
    pairs_values(Distinct, All), '$aggregate'(Spec, All, Result).

% The variables that the generator does not have are shared by all the instances of the goal.
foreach(Generator, G) :-
    term_variables(Generator, Own), term_variables(Own-G, All), append(Own, Shared, All),
    findall(Shared-G, Generator, Instances), maplist('$call_sharing'(Shared), Instances).

'$call_sharing'(Shared, Shared-G) :- call(G).
