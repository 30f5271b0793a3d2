% Control. The compiler knows many of these, so their clauses only give them a name to be called by.

:- meta_predicate (0 ; 0), (0 -> 0), (0 *-> 0), \+ 0, not(0), once(0), ignore(0), forall(0, 0),
    findall(?, 0, ?), ? ^ 0, catch(0, ?, 0), setup_call_cleanup(0, 0, 0), call_cleanup(0, 0), '$call'(0, ?).

true.
fail :- fail.
false :- fail.
!.
(A, B) :- call((A, B)).
(A ; B) :- call((A ; B)).
(A -> B) :- call((A -> B)).
(A *-> B) :- call((A *-> B)).
\+ G :- \+ call(G).
not(G) :- \+ call(G).
once(G) :- call(G), !.
ignore(G) :- ( call(G) -> true ; true ).
forall(Condition, Action) :- \+ ( call(Condition), \+ call(Action) ).
findall(Template, G, List) :- findall(Template, call(G), List).
Module : G :- ( atom(Module) -> call(Module : G) ; call(G) ).
_ ^ G :- call(G).

X = X.
X \= Y :- X \= Y.
X is Y :- X is Y.
X =:= Y :- X =:= Y.
X =\= Y :- X =\= Y.
X < Y :- X < Y.
X > Y :- X > Y.
X =< Y :- X =< Y.
X >= Y :- X >= Y.
X == Y :- X == Y.
X \== Y :- X \== Y.
X @< Y :- X @< Y.
X @> Y :- X @> Y.
X @=< Y :- X @=< Y.
X @>= Y :- X @>= Y.
var(X) :- var(X).
nonvar(X) :- nonvar(X).
atom(X) :- atom(X).
number(X) :- number(X).
integer(X) :- integer(X).
float(X) :- float(X).
atomic(X) :- atomic(X).
compound(X) :- compound(X).
callable(X) :- callable(X).

% These take only numbers as operands, as ESP and LM-Prolog do.
'$is'(X, Y) :- '$evaluate'(Y, X).
'$=:='(X, Y) :- '$=:='(X, Y).
'$<'(X, Y) :- '$<'(X, Y).
'$>'(X, Y) :- '$>'(X, Y).
'$=<'(X, Y) :- '$=<'(X, Y).
'$>='(X, Y) :- '$>='(X, Y).

'$level'(Level) :- '$level'(Level).
'$cut'(Level) :- '$cut'(Level).
'$tracked'(G) :- ( '$tracks_levels' -> call(G) ; true ).

% The library cannot name a program's predicates, so it looks up its own tables like this.
'$fact'(Fact) :- clause(Fact, true).

repeat.
repeat :- repeat.

% Runs a body, whose cuts go to a level.
'$call'((A, B), Level) :- !, '$call'(A, Level), '$call'(B, Level).
'$call'((A ; B), Level) :- !, '$either'(A, B, Level).
'$call'((If -> Then), Level) :- !, ( call(If) -> '$call'(Then, Level) ).
'$call'((If *-> Then), Level) :- !, call(If), '$call'(Then, Level).
'$call'(!, Level) :- !, '$cut'(Level).
'$call'(Module : G, Level) :-
    atom(Module), nonvar(G), '$is_control'(G), !, '$qualified_goals'(Module : G, Body), '$call'(Body, Level).
'$call'(G, _) :- call(G).

'$is_control'((_, _)).
'$is_control'((_ ; _)).
'$is_control'((_ -> _)).
'$is_control'((_ *-> _)).

'$either'((If -> Then), Else, Level) :- !, ( call(If) -> '$call'(Then, Level) ; '$call'(Else, Level) ).
'$either'((If *-> Then), Else, Level) :- !, ( call(If) *-> '$call'(Then, Level) ; '$call'(Else, Level) ).
'$either'(A, B, Level) :- ( '$call'(A, Level) ; '$call'(B, Level) ).

% '$catch' returns a second time, with Caught bound, when it takes a ball.
catch(G, Catcher, Recovery) :-
    '$catch'(Exited, Catcher, Caught),
    ( var(Caught) -> call(G), '$exit_catch'(Exited) ; call(Recovery) ).

setup_call_cleanup(Setup, G, Cleanup) :-
    once(Setup), '$level'(Level), '$protect'(Cleanup, G, Level).

% If the goal leaves choice points, the engine runs the cleanup when this predicate's own is cut.
'$protect'(Cleanup, G, Level) :-
    '$arm_cleanup', catch(G, Ball, true), '$level'(Now),
    (   Now > Level + 1 -> true
    ;   '$disarm_cleanup', !, ignore(Cleanup), ( var(Ball) -> true ; throw(Ball) )
    ).
'$protect'(Cleanup, _, _) :- '$disarm_cleanup', ignore(Cleanup), fail.

call_cleanup(G, Cleanup) :- setup_call_cleanup(true, G, Cleanup).

'$error'(Formal, Context) :- throw(error(Formal, Context)).

% Raises the error for an argument that is not of a type.
'$expected'(_, X, Context) :- var(X), !, '$error'(instantiation_error, Context).
'$expected'(Type, X, Context) :- '$error'(type_error(Type, X), Context).

% Each lets a variable pass.
'$may_be_atom'(X, Context) :- ( var(X) -> true ; atom(X) -> true ; '$expected'(atom, X, Context) ).
'$may_be_integer'(X, Context) :- ( var(X) -> true ; integer(X) -> true ; '$expected'(integer, X, Context) ).
'$may_be_list'(X, Context) :-
    '$skip_list'(X, _, Tail), ( var(Tail) -> true ; Tail == [] -> true ; '$expected'(list, X, Context) ).
