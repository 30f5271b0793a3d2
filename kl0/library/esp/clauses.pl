% From ESP's goals to the engine's, expanding macros on the way.
%
% A scope is scope(Text, Banks, Class-Components). Its banks are `none` for a goal that is made at run time,
% in which nothing is expanded. A context is context(Scope, Role, Depth, Marks). The role is a method's part,
% `local` or `goal`, and the depth counts the expansions that led here.

'$esp_query'(Body) :- '$esp_banks'([], Banks), '$esp_run'(Body, scope(0, Banks, []-[])).

'$esp_call'(Text, Goal) :-
    ( var(Goal) -> '$error'(instantiation_error, call/1) ; '$esp_run'(Goal, scope(Text, none, []-[])) ).

'$esp_call'(Text, Closure, A) :- '$esp_apply'(Text, Closure, [A]).
'$esp_call'(Text, Closure, A, B) :- '$esp_apply'(Text, Closure, [A, B]).
'$esp_call'(Text, Closure, A, B, C) :- '$esp_apply'(Text, Closure, [A, B, C]).
'$esp_call'(Text, Closure, A, B, C, D) :- '$esp_apply'(Text, Closure, [A, B, C, D]).

'$esp_apply'(Text, Closure, More) :- '$esp_extended'(Closure, More, Goal), '$esp_call'(Text, Goal).

'$esp_extended'(Closure, _, _) :- \+ callable(Closure), !, '$expected'(callable, Closure, call/2).
'$esp_extended'(':'(Closure), More, ':'(Goal)) :- !, '$esp_extended'(Closure, More, Goal).
'$esp_extended'(Closure, More, Goal) :- Closure =.. Parts, append(Parts, More, All), Goal =.. All.

'$esp_run'(Body, Scope) :- '$esp_compile'(query, Body, Scope, goal, _, clause(Goal, !, _)), call(Goal).

'$esp_compile'(Head, Body, Scope, Role, Plain, clause(Goal, Cut, Marks)) :-
    Marks = marks(Own, Outer), Context = context(Scope, Role, 0, Marks),
    '$esp_arguments'(Head, Context, Plain, Generators, [], Goals, Middle),
    '$esp_goals'(Body, Context, Middle, Generators), '$esp_with_cuts'(Goals, Cut, Joined),
    ( Role == goal -> Entry = '$level'(Level) ; Entry = '$entry_level'(Level) ),
    ( var(Own) -> Marked = Joined ; Own = level(Level), Marked = (Entry, Joined) ),
    (   ( Goals == [] ; Role == goal, \+ '$tracks_levels' ) -> Goal = Marked
    ;   Role == [] -> Outer = Method-Find, '$esp_tracked'(Find, [Method], Marked, Goal)
    ;   Role == after -> '$esp_tracked'(Entry, [Level, Outer], Marked, Goal)
    ;   '$esp_tracked'(Entry, [Level], Marked, Goal)
    ).

% For relative_cut/1, the levels of the running clauses are kept in a list, innermost first. The compiler
% leaves
% out the goals that keep it, until a program needs them.
'$esp_tracked'(Find, Levels, Body,
    ('$tracked'((Find, '$esp_enter'(Levels, Outer))), Body, '$tracked'('$esp_leave'(Outer)))).

'$esp_enter'(Levels, Outer) :- '$esp_levels'(Outer), append(Levels, Outer, All), b_setval('$esp_levels', All).

'$esp_leave'(Outer) :- b_setval('$esp_levels', Outer).

'$esp_levels'(Levels) :-
    '$root'(Roots), ( memberchk('$esp_levels' = Found, Roots) -> Levels = Found ; Levels = [] ).

'$esp_relative_cut'(Reach) :-
    ( integer(Reach) -> '$esp_levels'(Levels) ; '$expected'(integer, Reach, relative_cut/1) ),
    (   nth0(Reach, Levels, Level) -> '$cut'(Level)
    ;   '$esp_error'('relative_cut(~d) does not reach a clause that is running', [Reach])
    ).

'$esp_with_cuts'([], _, true).
'$esp_with_cuts'([Goal | Goals], Cut, (First, Rest)) :-
    ( Goal == ! -> First = Cut ; First = Goal ), '$esp_with_cuts'(Goals, Cut, Rest).

% A body as a list of goals.
'$esp_goals'(Goal, Context, ['$esp_call'(Text, Goal) | Rest], Rest) :-
    var(Goal), !, '$esp_text'(Context, Text).
'$esp_goals'((A, B), Context, Goals, Rest) :-
    !, '$esp_goals'(A, Context, Goals, Middle), '$esp_goals'(B, Context, Middle, Rest).
'$esp_goals'(true, _, Rest, Rest) :- !.
'$esp_goals'(Goal, Context, Goals, Rest) :-
    '$esp_macro'(Goal, Context, Inner, Expansion, Generator, Checker), !,
    '$esp_goals'((Generator, Expansion, Checker), Inner, Goals, Rest).
'$esp_goals'('`'(Goal), Context, Goals, Rest) :-
    nonvar(Goal), !, '$esp_unexpanded'(Goal, Context, Goals, Rest).
'$esp_goals'('``'(Goal), Context, Goals, Rest) :-
    !, '$esp_shielded'(Context, Inner), '$esp_goals'(Goal, Inner, Goals, Rest).
'$esp_goals'(Goal, Context, Goals, Rest) :- '$esp_unexpanded'(Goal, Context, Goals, Rest).

'$esp_unexpanded'(Goal, Context, Goals, Rest) :-
    '$esp_control'(Goal, Context, Control), !, Goals = [Control | Rest].
'$esp_unexpanded'(':='(Slot, Value), Context, Goals, Rest) :-
    nonvar(Slot), Slot = !(Object, Name), !,
    '$esp_arguments'(set(Object, Name, Value), Context, set(X, N, V), Goals, [Set | Checkers], Checkers,
        Rest),
    '$esp_slot_goal'('$esp_set', X, N, V, Context, Set).
'$esp_unexpanded'(Goal, Context, Goals, Rest) :-
    '$esp_message'(Goal, Message, Selector, Send), !,
    (   compound(Message) -> true
    ;   '$esp_error'('expected a method with its object, as in :name(Object)', [])
    ),
    '$esp_arguments'(Message, Context, Plain, Goals, [Send | Checkers], Checkers, Rest),
    '$esp_selector'(Plain, Selector).
'$esp_unexpanded'(Goal, _, _, _) :- \+ callable(Goal), !, '$expected'(callable, Goal, _).
'$esp_unexpanded'(Goal, Context, Goals, Rest) :-
    '$esp_text'(Context, Text), functor(Goal, Name, Arity),
    (   '$fact'('$esp_local'(Text, Name, Arity))
    ->  '$esp_arguments'(Goal, Context, Plain, Goals, [Call | Checkers], Checkers, Rest),
        '$esp_local_goal'(Text, Plain, Call)
    ;   functor(Kinds, Name, Arity), '$esp_takes_goals'(Kinds)
    ->  Goal =.. [_ | Args], Kinds =.. [_ | Each],
        '$esp_goal_arguments'(Each, Args, Context, Plain, Goals, [Call | Checkers], Checkers, Rest),
        Call =.. [Name | Plain]
    ;   '$esp_arguments'(Goal, Context, Plain, Goals, [Call | Checkers], Checkers, Rest),
        ( '$esp_builtin'(Plain, Builtin) -> Call = Builtin ; Call = Plain )
    ).

'$esp_text'(context(scope(Text, _, _), _, _, _), Text).

'$esp_local_goal'(Text, Plain, Goal) :- Plain =.. [Name | Args], '$esp_goal'([Text, local, Name], Args, Goal).

'$esp_message'(':'(Call), Message, Selector, Send) :-
    (   nonvar(Call), Call = (Package : Message)
    ->  '$esp_unpackaged'(Package, Class), Send = '$esp_send_as'(instance, Class, Selector)
    ;   Message = Call, Send = Selector
    ).
'$esp_message'(Package : Message, Message, Selector, '$esp_send_as'(class, Class, Selector)) :-
    '$esp_unpackaged'(Package, Class).

'$esp_slot_goal'(Access, Object, Name, Value, context(scope(_, _, Class-Components), _, _, _), Goal) :-
    (   atom(Name), memberchk(Name, Components)
    ->  '$esp_component_key'(Class, Name, Key), Goal =.. [Access, Object, Key, Name, Value]
    ;   Goal =.. [Access, Object, Name, Value]
    ).

% Control

'$esp_control'(!, _, !).
'$esp_control'((A ; B), Context, Goal) :- '$esp_branches'((A ; B), Context, Goal).
'$esp_control'((A -> B), Context, Goal) :- '$esp_branches'((A -> B), Context, Goal).
'$esp_control'(level(Mark), context(_, _, _, marks(level(Level), _)), Mark = '$mark'(Level)).
'$esp_control'(absolute_cut(Mark), _, '$esp_absolute_cut'(Mark)).
'$esp_control'(relative_cut(Reach), context(_, Role, _, marks(_, Outer)), Goal) :-
    (   Reach == 0 -> Goal = !
    ;   Reach == 1, Role == after -> Goal = '$cut'(Outer)
    ;   atomic(Reach), \+ ( integer(Reach), Reach > 0 )
    ->  '$esp_error'('relative_cut takes a number of levels, not ~q', [Reach])
    ).

'$esp_absolute_cut'(Mark) :-
    ( nonvar(Mark), Mark = '$mark'(Level) -> '$cut'(Level) ; '$expected'(level, Mark, absolute_cut/1) ).

% A cut in a branch commits that disjunction, and no more.
'$esp_branches'(Term, Context, Goal) :-
    (   nonvar(Term), Term = (First ; Others) -> '$esp_branches'(Others, Context, Else)
    ;   First = Term, Else = fail
    ),
    ( nonvar(First), First = (If -> Then) -> Body = (If, !, Then) ; Body = First ),
    '$esp_goals'(Body, Context, Goals, []), '$esp_committed'(Goals, Else, Goal).

'$esp_committed'(Goals, Else, Goal) :-
    (   append(Before, [! | After], Goals)
    ->  '$esp_with_cuts'(Before, _, If), '$esp_committed'(After, fail, Then), Goal = (If -> Then ; Else)
    ;   '$esp_with_cuts'(Goals, _, Body), ( Else == fail -> Goal = Body ; Goal = (Body ; Else) )
    ).

% Which arguments are goals: `goal`, `quantified` for one that may have ^, or `closure` for one that gets more
% arguments.
'$esp_takes_goals'(\+ goal).
'$esp_takes_goals'(not(goal)).
'$esp_takes_goals'(call(goal)).
'$esp_takes_goals'(once(goal)).
'$esp_takes_goals'(ignore(goal)).
'$esp_takes_goals'(time(goal)).
'$esp_takes_goals'(forall(goal, goal)).
'$esp_takes_goals'(findall(term, goal, term)).
'$esp_takes_goals'(findall(term, goal, term, term)).
'$esp_takes_goals'(bagof(term, quantified, term)).
'$esp_takes_goals'(setof(term, quantified, term)).
'$esp_takes_goals'(aggregate_all(term, goal, term)).
'$esp_takes_goals'(catch(goal, term, goal)).
'$esp_takes_goals'(call_cleanup(goal, goal)).
'$esp_takes_goals'(setup_call_cleanup(goal, goal, goal)).
'$esp_takes_goals'(with_output_to(term, goal)).
'$esp_takes_goals'(freeze(term, goal)).
'$esp_takes_goals'(when(term, goal)).
'$esp_takes_goals'(Kinds) :-
    Kinds =.. [Name, closure, term | Others],
    memberchk(Name, [call, maplist, foldl, include, exclude, partition, predsort]), maplist(=(term), Others).

'$esp_goal_arguments'([], [], _, [], Before, Before, After, After).
'$esp_goal_arguments'([Kind | Kinds], [Arg | Args], Context, [Plain | Plains], Before0, Before, After0,
        After) :-
    (   Kind == goal -> '$esp_branches'(Arg, Context, Plain), Before1 = Before0, After1 = After0
    ;   Kind == quantified -> '$esp_quantified'(Arg, Context, Plain), Before1 = Before0, After1 = After0
    ;   '$esp_term'(Arg, Context, Term, Before0, Before1, After0, After1),
        ( Kind == term -> Plain = Term ; '$esp_text'(Context, Text), Plain = '$esp_call'(Text, Term) )
    ),
    '$esp_goal_arguments'(Kinds, Args, Context, Plains, Before1, Before, After1, After).

% bagof/3 and setof/3 must not take the variables that macros bring in for free ones.
'$esp_quantified'(Arg, Context, Goal) :-
    (   nonvar(Arg), Arg = Hidden ^ Inner -> Goal = Hidden ^ Rest, '$esp_quantified'(Inner, Context, Rest)
    ;   '$esp_branches'(Arg, Context, Body), term_variables(Arg, Own), term_variables(Own-Body, All),
        append(Own, New, All), Goal = New ^ Body
    ).
