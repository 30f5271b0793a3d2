% From LM-Prolog's goals to the engine's.
%
% A goal with a known number of arguments becomes a call of the procedure '$lm name' with those arguments,
% which is linked for the current universe. A system predicate that no world masks is expanded in place.
% The variable Cuts is bound if the result has a cut that reaches out of it.

'$lm_query'(Goal) :-
    retractall('$lm_picture_file'(_)),
    ( '$lm_call'(Goal) *-> '$lm_save_pictures' ; '$lm_save_pictures', fail ).

% What the top level does with ,form
'$lm_show_value'(Form) :- '$lm_lisp'(Form, Value), format('~N'), '$lm_format'(t, '~s~%', [Value]).

'$lm_goal'(Goal, Cuts, Code) :-
    ( '$lm_known_goal'(Goal, Cuts, Known) -> Code = Known ; Code = '$lm_call'(Goal) ).

'$lm_known_goal'(Goal, Cuts, Code) :-
    nonvar(Goal), Goal = [Symbol | Args], atom(Symbol), is_list(Args),
    (   '$lm_is_open'(Symbol) -> '$lm_system_goal'(Symbol, Args, Cuts, Code)
    ;   '$lm_selector'(Symbol, Args, Code)
    ).

'$lm_is_system'(Symbol) :- ( '$lm_control'(Symbol) -> true ; \+ \+ '$lm_builtin'(Symbol, _, _) ).

'$lm_is_open'(Symbol) :- '$lm_is_system'(Symbol), \+ '$fact'('$lm_masked'(Symbol)).

% With other arguments than it takes, a system predicate fails like any other.
'$lm_system_goal'(Symbol, Args, Cuts, Code) :-
    (   '$lm_control'(Symbol) -> '$lm_control'(Symbol, Args, Cuts, Code)
    ;   '$lm_builtin'(Symbol, Args, Builtin) -> Code = Builtin
    ;   Code = fail
    ).

% A long argument list is passed whole, so that a predicate is not compiled again for each length.
'$lm_selector'(Symbol, Args, Selector) :-
    (   '$lm_is_short'(Args, 16) -> atom_concat('$lm ', Symbol, Name), Selector =.. [Name | Args]
    ;   atom_concat('$lm* ', Symbol, Name), Selector =.. [Name, Args]
    ).

'$lm_is_short'([], _).
'$lm_is_short'([_ | Args], Room) :- Room > 0, Left is Room - 1, '$lm_is_short'(Args, Left).

% A conjunction, whose list may not be complete until it runs.
'$lm_all'(Goals, _, '$lm_call'([and | Goals])) :- \+ is_list(Goals), !.
'$lm_all'([], _, true).
'$lm_all'([Goal | Goals], Cuts, Code) :-
    '$lm_goal'(Goal, Cuts, First),
    ( Goals == [] -> Code = First ; Code = (First, Rest), '$lm_all'(Goals, Cuts, Rest) ).

'$lm_call'(Goal) :-
    '$lm_force'(Goal),
    (   nonvar(Goal), Goal = [Head | Args]
    ->  '$lm_force'(Head), '$lm_expect_arguments'(Args, Goal), '$lm_apply'(Head, Args)
    ;   '$lm_expected'(goal, Goal)
    ).

'$lm_expect_arguments'(Args, Goal) :-
    '$skip_list'(Args, _, Tail),
    (   Tail == [] -> true
    ;   '$lm_is_lazy'(Tail) -> '$lm_force'(Tail), '$lm_expect_arguments'(Tail, Goal)
    ;   '$lm_error'('wrong-type', 'the argument list of ~s is not a complete list', [Goal])
    ).

'$lm_apply'(Symbol, Args) :-
    atom(Symbol), !,
    (   '$lm_is_open'(Symbol) -> '$lm_system'(Symbol, Args)
    ;   '$lm_selector'(Symbol, Args, Selector), call(Selector)
    ).
'$lm_apply'(Lambda, Args) :- nonvar(Lambda), Lambda = '$lambda'(Shared, Stored), !,
    '$heap_element'(Stored, 0, clause(Shared, Args, Body)), call(Body).
'$lm_apply'(Other, _) :- '$lm_expected'(predicate, Other).

'$lm_system'(Symbol, Args) :-
    (   '$lm_system_goal'(Symbol, Args, _, Code) -> call(Code)
    ;   '$lm_error'('wrong-type', 'this is not how ~s is written: ~s', [Symbol, [Symbol | Args]])
    ).

% Control. A form whose shape is not known yet has no translation.

'$lm_control'(Symbol) :-
    memberchk(Symbol,
        [and, or, cut, cases, if, either, rules, 'prove-once', 'can-prove', 'cannot-prove', 'unwind-protect',
            'condition-protect', lambda, constrain, 'bag-of', 'set-of', 'quantified-bag-of',
            'quantified-set-of', with, 'with-world', 'without-world']).

'$lm_control'(and, Goals, Cuts, Code) :- '$lm_all'(Goals, Cuts, Code).
'$lm_control'(or, [], _, fail).
'$lm_control'(or, [Goal | Goals], Cuts, Code) :-
    '$lm_goal'(Goal, Cuts, First),
    ( Goals == [] -> Code = First ; Code = ((First, true) ; Rest), '$lm_control'(or, Goals, Cuts, Rest) ).
'$lm_control'(cut, [], true, !).
'$lm_control'(cases, Arms, Cuts, Code) :- '$lm_cases'(Arms, Cuts, Code).
'$lm_control'(if, [Test, Then], Cuts, Code) :- '$lm_cases'([[Test, Then], [[and]]], Cuts, Code).
'$lm_control'(if, [Test, Then, Else], Cuts, Code) :- '$lm_cases'([[Test, Then], [Else]], Cuts, Code).
'$lm_control'(either, Goals, Cuts, Code) :- maplist('$lm_arm', Goals, Arms), '$lm_cases'(Arms, Cuts, Code).
'$lm_control'(rules, [Term | Rules], Cuts, Code) :-
    maplist('$lm_rule'(Term), Rules, Arms), '$lm_cases'(Arms, Cuts, Code).
'$lm_control'('prove-once', Goals, _, once(Code)) :- '$lm_all'(Goals, _, Code).
'$lm_control'('can-prove', Goals, _, \+ \+ Code) :- '$lm_all'(Goals, _, Code).
'$lm_control'('cannot-prove', Goals, _, \+ Code) :- '$lm_all'(Goals, _, Code).
'$lm_control'('unwind-protect', [Goal | Undo], Cuts, ('$on_undo'('$lm_call'([and | Undo])), Code)) :-
    '$lm_goal'(Goal, Cuts, Code).
'$lm_control'('condition-protect', [Name, Goal | Handlers], _,
        catch(Code, Ball, ('$lm_handles'(Name, Ball), Handler))) :-
    '$lm_goal'(Goal, _, Code), '$lm_all'(Handlers, _, Handler).
'$lm_control'(lambda, [Lambda, Shared, Args | Goals], _, '$lm_lambda'(Lambda, clause(Shared, Args, Body))) :-
    '$lm_all'(Goals, _, Body).
'$lm_control'(constrain, [Term, Goal], _, '$lm_constrain'(Term, Code)) :- '$lm_goal'(Goal, _, Code).
'$lm_control'('bag-of', [Bag, Term | Goals], _, (findall(Term, Code, All), Bag = All)) :-
    '$lm_all'(Goals, _, Code).
'$lm_control'('set-of', [Set, Term | Goals], _, (findall(Term, Code, All), '$lm_distinct'(All, Set))) :-
    '$lm_all'(Goals, _, Code).
'$lm_control'('quantified-bag-of', [Bag, Outer, Term | Goals], _,
        (findall(Outer-Term, Code, All), '$lm_group'(All, Outer, Bag))) :-
    '$lm_all'(Goals, _, Code).
'$lm_control'('quantified-set-of', [Set | Args], _, (Code, '$lm_ordered_set'(Bag, Set))) :-
    '$lm_control'('quantified-bag-of', [Bag | Args], _, Code).
'$lm_control'(with, [Setting | Goals], Cuts, ('$lm_let'(Setting, Old), Code, '$lm_let_back'(Old))) :-
    '$lm_all'(Goals, Cuts, Code).
'$lm_control'('with-world', [World | Goals], Cuts, ('$lm_in_front'(World, Worlds), Code)) :-
    '$lm_control'(with, [[universe, Worlds] | Goals], Cuts, Code).
'$lm_control'('without-world', [World | Goals], Cuts, ('$lm_without'(World, Worlds), Code)) :-
    '$lm_control'(with, [[universe, Worlds] | Goals], Cuts, Code).

'$lm_arm'(Goal, [Goal]).

'$lm_rule'(Term, Rule, [[and, [=, Term, Pattern] | Goals]]) :- nonvar(Rule), Rule = [Pattern | Goals].

'$lm_cases'([], _, fail).
'$lm_cases'([Arm | Arms], Cuts, Code) :-
    nonvar(Arm), Arm = [Test | Goals], '$lm_goal'(Test, TestCuts, If), '$lm_all'(Goals, Cuts, Then),
    '$lm_cases'(Arms, Cuts, Else),
    (   Arms == [] -> Cuts = TestCuts, Code = (If, Then)
    ;   nonvar(TestCuts)
    ->  Cuts = true,
        Code =
            (   '$new_heap_vector'(Taken, 1),
                ( If, '$set_heap_element'(Taken, 0, 1), Then ; '$heap_element'(Taken, 0, 0), Else )
            )
    ;   '$lm_has_one_solution'(If) -> Code = (If -> Then ; Else)
    ;   Code = (If *-> Then ; Else)
    ).

'$lm_has_one_solution'((A, B)) :- !, '$lm_has_one_solution'(A), '$lm_has_one_solution'(B).
'$lm_has_one_solution'(Goal) :-
    functor(Goal, Name, _), memberchk(Name, [=, true, once, \+, '$<', '$>', '$=<', '$>=', '$is']).

'$lm_lambda'(Lambda, Clause) :-
    '$lm_stored'(Clause, Stored), arg(1, Clause, Shared), Lambda = '$lambda'(Shared, Stored).

% A copy of a term, with its constraints and lazy values, that backtracking does not touch.
'$lm_stored'(Term, Stored) :- '$new_heap_vector'(Stored, 1), '$set_heap_element'(Stored, 0, Term).

% Conditions

'$lm_error'(Name, Format, Args) :-
    with_output_to(atom(Text), '$lm_format'(t, Format, Args)), throw(error(condition(Name, Text), _)).

'$lm_expected'(Kind, Culprit) :- '$lm_error'('wrong-type', 'expected a ~a, found ~s', [Kind, Culprit]).

'$lm_signal'(Name, Args) :-
    (   atom(Name) -> '$lm_error'(Name, 'nothing handles the condition ~s', [[Name | Args]])
    ;   '$lm_error'(error, Name, Args)
    ).

% The name `error` stands for every condition.
'$lm_handles'(Name, Ball) :-
    (   Ball = error(Formal, _), '$lm_condition_name'(Formal, Raised),
        (   var(Name) -> Name = Raised
        ;   '$lm_keyword'(Name, Wanted), ( Wanted == ':error' ; '$lm_keyword'(Raised, Wanted) )
        )
    ->  true
    ;   throw(Ball)
    ).

'$lm_condition_name'(condition(Name, _), Name) :- !.
'$lm_condition_name'(evaluation_error(_), 'arithmetic-error') :- !.
'$lm_condition_name'(resource_error(_), 'out-of-memory') :- !.
'$lm_condition_name'(type_error(_, _), 'wrong-type') :- !.
'$lm_condition_name'(instantiation_error, 'wrong-type') :- !.
'$lm_condition_name'(_, error).

'$lm_keyword'(Symbol, Keyword) :-
    (   \+ atom(Symbol) -> '$lm_expected'(symbol, Symbol)
    ;   '$slice'(Symbol, 0, 1, :) -> Keyword = Symbol
    ;   atom_concat(:, Symbol, Keyword)
    ).
