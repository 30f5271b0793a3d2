% Predicates that work in their caller's module, and the expansion of goals.

:- meta_predicate module_transparent(:), context_module(:), @(:, ?), expand_goal(:, ?),
    arithmetic_function(:).

module_transparent(Indicators) :-
    forall('$each_indicated'(Indicators, Head, module_transparent/1), '$declare_transparent'(Head)).

context_module(Qualified) :- '$split_module'(Qualified, Module, Module).

% The goal's predicate is looked for as usual, but the goals and the names that it is given are the context's.
'@'(Qualified, Context) :- must_be(atom, Context), '$in_context'(Context, Qualified, Goal), call(Goal).

'$transparent'(Module : Head, Context) :-
    '$level'(Level), clause(Module : Head, Body), '$in_context'(Context, Module : Body, Goal),
    '$call'(Goal, Level).

'$in_context'(Context, Qualified, Goal) :-
    '$split_module'(Qualified, Module, G),
    (   \+ callable(G) -> Goal = call(Context : G)
    ;   G == ! -> Goal = G
    ;   ( '$is_control'(G) ; G = (\+ _) )
    ->  G =.. [Name | Parts], maplist('$part_in_context'(Context, Module), Parts, New), Goal =.. [Name | New]
    ;   '$transparent_in'(Module : G, Owner) -> Goal = '$transparent'(Owner : G, Context)
    ;   '$meta_head'(Module : G, Head)
    ->  G =.. [Name | Args], Head =.. [_ | Modes], maplist('$argument_in'(Context), Modes, Args, New),
        Call =.. [Name | New], Goal = Module : Call
    ;   Goal = Module : G
    ).

% A goal that names its module has that as its context too.
'$part_in_context'(Context, Module, Part, Goal) :-
    ( nonvar(Part), Part = _ : _ -> Goal = Part ; '$in_context'(Context, Module : Part, Goal) ).

'$argument_in'(Context, Mode, Arg, Qualified) :-
    ( ( integer(Mode) ; memberchk(Mode, [:, ^, //]) ) -> Qualified = Context : Arg ; Qualified = Arg ).

expand_goal(Qualified, Expanded) :-
    '$split_module'(Qualified, Module, Goal), '$expanded_goal'(Module, [], Goal, Expanded).

% The hook is applied to its own result, but not to a goal that it has had on the way there.
'$expanded_goal'(Module, Before, Goal, Expanded) :-
    (   \+ callable(Goal) -> Expanded = Goal
    ;   Goal = Inner : G, atom(Inner) -> Expanded = Inner : New, '$expanded_goal'(Inner, Before, G, New)
    ;   \+ '$is_control'(Goal), \+ '$meta_head'(Module : Goal, _),
        '$with_dots'(Goal, Plain, Goals, Last), nonvar(Goals)
    ->  Expanded = Goals, '$expanded_goal'(Module, Before, Plain, Last)
    ;   \+ ( member(Old, Before), Old =@= Goal ), '$kind'(Module : goal_expansion(_, _), _),
        call(Module : goal_expansion(Goal, New))
    ->  '$expanded_goal'(Module, [Goal | Before], New, Expanded)
    ;   Goal =.. [Name, Left, Right], memberchk(Name, [is, =:=, =\=, <, >, =<, >=])
    ->  '$with_functions'(Left, X, Expanded, Rest), '$with_functions'(Right, Y, Rest, Test),
        Test =.. [Name, X, Y]
    ;   ( Goal = (_, _) -> Head = (0, 0) ; '$meta_head'(Module : Goal, Head) )
    ->  Goal =.. [Name | Args], Head =.. [_ | Modes],
        maplist('$expanded_argument'(Module, Before), Modes, Args, New), Call =.. [Name | New],
        ( '$is_control'(Call) -> Expanded = Call ; '$with_dots'(Call, Plain, Expanded, Plain) )
    ;   Expanded = Goal
    ).

'$expanded_argument'(Module, Before, Mode, Arg, New) :-
    ( ( Mode == 0 ; Mode == (^) ) -> '$expanded_goal'(Module, Before, Arg, New) ; New = Arg ).

% A predicate whose last argument is its result may then be written as a function, unless one is built in.
arithmetic_function(Indicator) :-
    '$indicated'(Indicator, Qualified, arithmetic_function/1), '$split_module'(Qualified, Module, Head),
    functor(Head, Name, Arity), term_variables(Head, Args), maplist(=(1), Args),
    (   catch(_ is Head, error(Cause, _), Cause \= type_error(evaluable, _)) -> true
    ;   assertz('$function'(Name / Arity, Module))
    ).

% Goals has the calls of the program's functions that give an expression's parts, and then Last.
'$with_functions'(Expression, Plain, Goals, Last) :-
    (   callable(Expression)
    ->  Expression =.. [Name | Parts], foldl('$with_functions', Parts, Args, Goals, Rest), length(Args, Arity),
        (   '$fact'('$function'(Name / Arity, Module))
        ->  foldl('$evaluating', Args, Values, Rest, (Module : Call, Last)), append(Values, [Plain], All),
            Call =.. [Name | All]
        ;   Plain =.. [Name | Args], Rest = Last
        )
    ;   Plain = Expression, Goals = Last
    ).

'$evaluating'(Expression, Value, (Value is Expression, Rest), Rest).

'$expand_body'(Clause, Expanded) :-
    '$loading_module'(Module),
    (   var(Clause) -> Expanded = Clause
    ;   Clause = (:- Body) -> Expanded = (:- New), expand_goal(Module : Body, New)
    ;   ( Clause = (Head :- Body) -> true ; Head = Clause, Body = true ), expand_goal(Module : Body, New),
        '$with_dots'(Head, Plain, Goals, true),
        (   Goals \== true -> Expanded = (Plain :- New, Goals)
        ;   Clause = (_ :- _) -> Expanded = (Head :- New)
        ;   Expanded = Clause
        )
    ).

'$call_expanded'(Qualified) :-
    '$split_module'(Qualified, Module, Goal), expand_goal(Module : Goal, Expanded), call(Module : Expanded).
