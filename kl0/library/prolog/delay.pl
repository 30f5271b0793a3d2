% Attributed variables, and goals that wait. A variable's attributes are a list of Module-Value.

:- meta_predicate freeze(?, 0), when(?, 0).

% The engine calls this before the next goal, with the attributes and the value of each variable just bound.
'$wake'(Bindings, State) :- '$wake_all'(Bindings), '$resume'(State).

% In place of attributes, 0 asks for the occurs check.
'$wake_all'([]).
'$wake_all'([0-Value | Bindings]) :- !, acyclic_term(Value), '$wake_all'(Bindings).
'$wake_all'([Attributes-Value | Bindings]) :- '$run_hooks'(Attributes, Value), '$wake_all'(Bindings).

'$run_hooks'([], _).
'$run_hooks'([Module-Attribute | Attributes], Value) :-
    '$hook'(Module, Attribute, Value), '$run_hooks'(Attributes, Value).

'$hook'('$frozen', G, Value) :- !, ( var(Value) -> '$add_goal'(Value, '$frozen', G) ; call(G) ).
'$hook'('$touched', G, _) :- !, call(G).
'$hook'('$constraints', Goals, Value) :- !, '$lm_wake_constraints'(Goals, Value).
'$hook'('$value', Own, Value) :- !, '$lm_meet'(Own, Value).
'$hook'(Module, Attribute, Value) :- call(Module : attr_unify_hook(Attribute, Value)).

attvar(X) :- '$attributes'(X, [_ | _]).

get_attr(X, Module, Value) :-
    '$attributes'(X, Attributes), memberchk(Module-Found, Attributes), Value = Found.

put_attr(X, Module, Value) :-
    '$attributes'(X, Before),
    ( select(Module-_, Before, Module-Value, After) -> true ; append(Before, [Module-Value], After) ),
    '$set_attributes'(X, After).

del_attr(X, Module) :-
    ( '$attributes'(X, Before), select(Module-_, Before, After) -> '$set_attributes'(X, After) ; true ).

'$add_goal'(X, Module, G) :-
    ( get_attr(X, Module, Earlier) -> put_attr(X, Module, (Earlier, G)) ; put_attr(X, Module, G) ).

freeze(X, G) :- ( var(X) -> '$add_goal'(X, '$frozen', call(G)) ; call(G) ).

frozen(X, G) :- ( get_attr(X, '$frozen', Found) -> G = Found ; G = true ).

% Calls a goal once, when any of some variables is bound, even to another.
'$when_touched'(Variables, G) :- '$maplist'(Variables, '$watch'('$first_time'(_, G))).

'$watch'(G, X) :- '$add_goal'(X, '$touched', G).

'$first_time'(Done, G) :- ( var(Done) -> Done = true, call(G) ; true ).

dif(X, Y) :- '$dif'(X, Y).

'$dif'(X, Y) :- '$until_different'(X, Y, '$dif'(X, Y)).

% The terms cannot become equal before the first binding that unifying them needs has been made.
'$until_different'(X, Y, Again) :-
    (   '$unifier'(X, Y, Bindings)
    ->  Bindings = [Variable = Value | _],
        ( var(Value) -> Watched = [Variable, Value] ; Watched = [Variable] ),
        '$when_touched'(Watched, Again)
    ;   true
    ).

?=(X, Y) :- \+ '$unifier'(X, Y, [_ | _]).

when(Condition, G) :- '$when'(Condition, G).

'$when'(Condition, _) :- var(Condition), !, '$error'(instantiation_error, when/2).
'$when'(nonvar(X), G) :- !, freeze(X, G).
'$when'(ground(X), G) :-
    !, ( term_variables(X, [First | _]) -> freeze(First, '$when'(ground(X), G)) ; call(G) ).
'$when'(?=(X, Y), G) :-
    !,
    (   ?=(X, Y) -> call(G)
    ;   term_variables(X-Y, Variables), '$when_touched'(Variables, '$when'(?=(X, Y), G))
    ).
'$when'((A, B), G) :- !, '$when'(A, '$when'(B, G)).
'$when'((A ; B), G) :- !, '$when'(A, '$first_time'(Done, G)), '$when'(B, '$first_time'(Done, G)).
'$when'(Condition, _) :- '$error'(domain_error(when_condition, Condition), when/2).
