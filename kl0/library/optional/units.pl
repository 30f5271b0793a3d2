% Unit tests. The clauses between begin_tests/1 and end_tests/1 are a module.
%
%   '$unit'(Name, Module, Options)
%   '$open_unit'(Name, Outer)        Outer is the module to go back to

begin_tests(Name) :- begin_tests(Name, []).
begin_tests(Name, Options) :-
    atom_concat(plunit_, Name, Module), '$loading_module'(Outer), asserta('$open_unit'(Name, Outer)),
    retractall('$unit'(Name, _, _)), assertz('$unit'(Name, Module, Options)), '$switch_module'(Module),
    '$inherit'(Module, Outer), dynamic([Module : test/1, Module : test/2]).

end_tests(Name) :-
    ( retract('$open_unit'(Name, Outer)) -> '$switch_module'(Outer) ; existence_error(open_unit, Name) ).

'$inherit'(Module, Outer) :-
    forall(( Outer \== user, current_predicate(Owner : Name / Arity), Owner == Outer, Name \== test ),
        ( functor(Head, Name, Arity), '$import'(Module : Head, Outer : Head) )).

run_tests :- findall(Name, '$fact'('$unit'(Name, _, _)), Names), run_tests(Names).

% It reports to the standard error, and fails if a test does.
run_tests(Specs) :-
    findall(Outcome, ( ( is_list(Specs) -> member(Spec, Specs) ; Spec = Specs ), '$run_unit'(Spec, Outcome) ),
        Outcomes),
    partition(==(passed), Outcomes, Passed, Failed), length(Passed, Good), length(Failed, Bad),
    format(user_error, '% tests: ~d passed, ~d failed~n', [Good, Bad]), Bad =:= 0.

'$run_unit'(Spec, Outcome) :-
    ( Spec = Unit : Name -> true ; Unit = Spec ),
    ( '$fact'('$unit'(Unit, Module, Own)) -> true ; existence_error(unit_test, Unit) ),
    '$with_test_options'(Module, Own,
        findall(Each,
            (   ( clause(Module : test(Name), Body), Given = [] ; clause(Module : test(Name, Given), Body) ),
                ( is_list(Given) -> Options = Given ; Options = [Given] ),
                ( memberchk(forall(Generator), Options) -> call(Module : Generator) ; true ),
                '$with_test_options'(Module, Options, '$run_test'(Unit : Name, Module, Options, Body, Each))
            ),
            Outcomes)),
    member(Outcome, Outcomes).

% Fails if the options leave the test or the unit out. The goal is one of this file.
'$with_test_options'(Module, Options, G) :-
    \+ memberchk(blocked(_), Options), \+ memberchk(fixme(_), Options),
    option(condition(Condition), Options, true), once(Module : Condition),
    option(setup(Setup), Options, true), option(cleanup(Cleanup), Options, true),
    setup_call_cleanup(( Module : Setup -> true ; '$error'(assertion_failed(Setup), _) ), once(G),
        Module : Cleanup).

'$run_test'(Name, Module, Options, Body, Outcome) :-
    (   member(Option, Options), Option =.. [Kind, Comparison], memberchk(Kind-Arrange, [all-(=), set-sort])
    ->  Comparison =.. [Relation, Template, Wanted], Check =.. [Relation, Left, Right],
        Goal = ( findall(Template, Body, All), call(Arrange, All, Left), call(Arrange, Wanted, Right), Check )
    ;   convlist('$test_check', Options, Checks), Goal = ( once(Body), maplist(call, Checks) )
    ),
    ( catch(Module : Goal, Ball, true) -> ( var(Ball) -> Found = true ; Found = throws(Ball) ) ; Found = fail ),
    ( member(Each, Options), '$test_expects'(Each, Expected) -> true ; Expected = true ),
    (   subsumes_term(Expected, Found) -> Outcome = passed
    ;   Outcome = failed, format(user_error, 'test ~q: expected ~q, found ~q~n', [Name, Expected, Found])
    ).

'$test_check'(true(Check), Check).
'$test_check'(Check, Check) :- functor(Check, Name, 2), memberchk(Name, [=, ==, =:=, =@=]).

'$test_expects'(fail, fail).
'$test_expects'(false, fail).
'$test_expects'(throws(Ball), throws(Ball)).
'$test_expects'(error(Formal), throws(error(Formal, _))).
'$test_expects'(error(Formal, Context), throws(error(Formal, Context))).
