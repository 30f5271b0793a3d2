% Constraints, lazy values, arrays and the instances of flavors.pl. All are attributed variables.
%
% The attribute '$constraints' is a list of Age-Goal. The attribute '$value' is lazy(Cell),
% array(Dimensions, Version) or an instance.

'$lm_is_value'(X) :- '$attributes'(X, ['$value'-_]).
'$lm_is_lazy'(X) :- '$attributes'(X, ['$value'-lazy(_)]).
'$lm_is_unbound'(X) :- var(X), \+ '$lm_is_value'(X).

'$lm_new_value'(Value, X) :- '$set_attributes'(New, ['$value'-Value]), X = New.

% Constraints

'$lm_constrain'(X, Goal) :-
    ( '$lm_is_unbound'(X) -> '$fresh_number'(Age), '$lm_attach'(X, [Age-Goal]) ; call(Goal) ).

'$lm_attach'(X, Goals) :-
    ( get_attr(X, '$constraints', Others) -> append(Goals, Others, All) ; All = Goals ),
    put_attr(X, '$constraints', All).

'$lm_wake_constraints'(Goals, X) :-
    ( '$lm_is_unbound'(X) -> '$lm_attach'(X, Goals) ; keysort(Goals, Oldest), '$lm_prove_each'(Oldest) ).

'$lm_prove_each'([]).
'$lm_prove_each'([_-Goal | Goals]) :- once(Goal), '$lm_prove_each'(Goals).

% It is enough to wait on Most + 1 of the variables: while those are unbound, more than Most are left.
'$lm_freeze'(Goal, Most) :-
    term_variables(Goal, All), include('$lm_is_unbound', All, Variables), '$is'(Count, Most + 1),
    length(Watched, Count),
    (   append(Watched, _, Variables) -> '$when_touched'(Watched, once('$lm_freeze'(Goal, Most)))
    ;   '$lm_call'(Goal)
    ).

'$lm_differ'(X, Y) :-
    (   '$lm_has_values'(X-Y) -> ( X \= Y -> true ; '$lm_freeze'(['cannot-prove', [=, X, Y]], 0) )
    ;   '$until_different'(X, Y, '$lm_differ'(X, Y))
    ).

'$lm_has_values'(Term) :-
    '$watches_bindings', term_variables(Term, Variables), member(X, Variables), '$lm_is_value'(X), !.

% Unifying a value with something else.

'$lm_meet'(instance(_, _, _, Self), X) :- !, '$lm_instance_meets'(Self, X).
'$lm_meet'(Value, X) :- var(X), \+ '$lm_is_value'(X), !,
    '$attributes'(X, Waiting), '$set_attributes'(X, ['$value'-Value]), '$run_hooks'(Waiting, X).
'$lm_meet'(lazy(Cell), X) :-
    ( '$attributes'(X, [_-lazy(Same)]), Same == Cell -> true ; '$lm_contents'(Cell, List), X = List ).
'$lm_meet'(array(Dimensions, Version), X) :-
    '$attributes'(X, [_-array(Dimensions, Other)]), '$lm_cells'(Version, Cells), '$lm_cells'(Other, Cells).

% Lazy values

% Kind is lazy or eager.
'$lm_delayed_bag'(Kind, Bag, Term, Goals) :- '$lm_search'(Kind, Bag, Term, '$lm_call'([and | Goals])).

'$lm_delayed_set'(Kind, Set, Term, Goals) :-
    '$lm_search'(Kind, Set, Term,
        (   '$new_term_set'(Seen), '$lm_call'([and | Goals]), '$lm_force_all'(Term),
            '$is_new_term'(Seen, Term)
        )).

'$lm_search'(Kind, Bag, Term, Goal) :- '$new_search'(Kind, Term-Goal, Cell), '$lm_new_value'(lazy(Cell), Bag).

% The search gives up the turn now and then, so that this engine can be paused and interrupted.
'$lm_contents'(Cell, List) :-
    '$force'(Cell, Found),
    (   Found == again -> '$lm_contents'(Cell, List)
    ;   Found = [Element | Next] -> List = [Element | Rest], '$set_attributes'(Rest, ['$value'-lazy(Next)])
    ;   List = []
    ).

'$lm_force'(X) :- nonvar(X), !.
'$lm_force'(X) :-
    (   '$attributes'(X, ['$value'-lazy(Cell)])
    ->  '$lm_contents'(Cell, List), '$set_attributes'(X, []), X = List
    ;   true
    ).

'$lm_force_all'(Term) :-
    ( '$watches_bindings' -> term_variables(Term, Variables), '$lm_force_each'(Variables) ; true ).

'$lm_force_each'([]).
'$lm_force_each'([X | Xs]) :-
    ( '$lm_is_lazy'(X) -> '$lm_force'(X), term_variables(X, Inner), append(Inner, Xs, Rest) ; Rest = Xs ),
    '$lm_force_each'(Rest).

'$lm_identical'(X, Y) :- X == Y, !.
'$lm_identical'(X, Y) :-
    '$watches_bindings', '$lm_has_values'(X-Y), acyclic_term(X-Y), '$lm_identical_parts'(X, Y).

'$lm_identical_parts'(X, Y) :-
    (   X == Y -> true
    ;   '$lm_force'(X), '$lm_force'(Y),
        (   compound(X)
        ->  compound(Y), X = [A | As], Y = [B | Bs], '$lm_identical_parts'(A, B),
            '$lm_identical_parts'(As, Bs)
        ;   '$lm_is_value'(X), '$lm_is_value'(Y)
        ->  '$lm_plain'(X, A), '$lm_plain'(Y, B), '$lm_identical_parts'(A, B)
        ;   X == Y
        )
    ).

'$lm_variables'(Term, Variables) :-
    '$lm_force_all'(Term), term_variables(Term, Found),
    (   '$lm_has_values'(Found) -> maplist('$lm_plain', Found, Parts), '$lm_variables'(Parts, Variables)
    ;   Variables = Found
    ).

% Arrays. A version is version(cells(C1, ...)) if it owns the storage, or else version(change(Place, Value,
% Newer)).

'$lm_plain'(X, Plain) :-
    (   '$attributes'(X, [_-array(Dimensions, Version)])
    ->  '$lm_cells'(Version, Cells), Plain = [Dimensions | Cells]
    ;   '$lm_instance'(X, _, Number, _) -> Plain = '$instance'(Number)
    ;   Plain = X
    ).

'$lm_expect_array'(X, Dimensions, Version) :-
    ( '$attributes'(X, ['$value'-array(Dimensions, Version)]) -> true ; '$lm_expected'(array, X) ).

'$lm_is_array'(X, Description) :-
    (   '$attributes'(X, ['$value'-array(Dimensions, Version)])
    ->  (   var(Description) -> Description = [':array', [':dimensions' | Dimensions]]
        ;   '$lm_described'(Description, Dimensions, Start)
        ),
        (   Start = value(Value), nonvar(Description), member([':initial-value', _], Description)
        ->  '$lm_cells'(Version, Cells), maplist(=(Value), Cells)
        ;   true
        )
    ;   var(X), '$lm_described'(Description, Dimensions, Start), foldl('$lm_times', Dimensions, 1, Size),
        '$lm_new_cells'(Size, Start, Cells), '$lm_new_value'(array(Dimensions, version(Cells)), X)
    ).

'$lm_described'(Description, Dimensions, Start) :-
    (   is_list(Description), Description = [':array' | Entries],
        forall(member(Entry, Entries), '$lm_is_array_entry'(Entry))
    ->  true
    ;   '$lm_expected'('description such as (:array (:dimensions 3))', Description)
    ),
    ignore(memberchk([':dimensions' | Dimensions], Entries)),
    ( memberchk([':initial-value', Value], Entries) -> Start = value(Value) ; Start = variables ),
    ( is_list(Dimensions) -> true ; '$lm_expected'('description with dimensions', Description) ).

'$lm_is_array_entry'(Entry) :-
    nonvar(Entry), Entry = [Name | _], atom(Name),
    memberchk(Name, [':dimensions', ':initial-value', ':type', ':usage']).

'$lm_times'(Dimension, Before, After) :-
    (   integer(Dimension), Dimension >= 0 -> After is Before * Dimension
    ;   '$lm_expected'(dimension, Dimension)
    ).

% A variable must not live in the cell that an update overwrites.
'$lm_new_cells'(Size, Start, Cells) :-
    '$has_room'(Size), length(List, Size), ( Start = value(Value) -> '$lm_fill'(List, Value) ; true ),
    Cells =.. [cells | List].

'$lm_fill'([], _).
'$lm_fill'([Value | List], Value) :- '$lm_fill'(List, Value).

'$lm_cells'(Version, List) :- '$lm_take_storage'(Version, Cells), Cells =.. [_ | List].

'$lm_place'([], [], Before, Place) :- Place is Before + 1.
'$lm_place'([Dimension | Dimensions], [Index | Indices], Before, Place) :-
    (   integer(Index) -> Index >= 0, Index < Dimension
    ;   var(Index), Last is Dimension - 1, between(0, Last, Index)
    ),
    After is Before * Dimension + Index, '$lm_place'(Dimensions, Indices, After, Place).

'$lm_array_element'(Value, X, Indices) :-
    '$lm_expect_array'(X, Dimensions, Version), '$lm_place'(Dimensions, Indices, 0, Place),
    '$lm_cell'(Version, Place, Value).

'$lm_cell'(version(State), Place, Value) :-
    (   functor(State, cells, _) -> '$arg'(Place, State, Value)
    ;   State = change(Changed, Old, Newer),
        ( Changed == Place -> Value = Old ; '$lm_cell'(Newer, Place, Value) )
    ).

'$lm_array_difference'(X, New, Change) :-
    '$lm_expect_array'(X, Dimensions, Version),
    ( nonvar(Change), Change = [Value | Indices] -> true ; '$lm_expected'(change, Change) ),
    '$lm_place'(Dimensions, Indices, 0, Place), '$lm_take_storage'(Version, Cells), Newer = version(Cells),
    '$lm_hand_over'(Version, Cells, Place, Value, Newer), '$lm_new_value'(array(Dimensions, Newer), New).

'$lm_hand_over'(Owner, Cells, Place, Value, Heir) :-
    '$arg'(Place, Cells, Old), setarg(Place, Cells, Value), setarg(1, Owner, change(Place, Old, Heir)).

'$lm_take_storage'(Version, Cells) :-
    '$arg'(1, Version, State),
    (   functor(State, cells, _) -> Cells = State
    ;   State = change(Place, Value, Newer), '$lm_take_storage'(Newer, Cells),
        '$lm_hand_over'(Newer, Cells, Place, Value, Version), setarg(1, Version, Cells)
    ).
