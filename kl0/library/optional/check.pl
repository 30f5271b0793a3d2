% The check for undefined predicates.
%
%   '$checked'(Place, Module, Body)   a clause's body or a directive, as loading has noted it

'$check' :-
    (   current_prolog_flag(unknown, error)
    ->  findall(Name / Arity, ( '$use'(_, changes(Head)), functor(Head, Name, Arity) ), Found),
        sort(Found, Changed), findall(Indicator-Place, '$undefined_call'(Changed, Indicator, Place), Calls),
        '$numbered'(Calls, 0, Numbered), maplist('$by_indicator', Numbered, Keyed),
        sort(1, @<, Keyed, Firsts),
        sort(2, @<, Firsts, InOrder),
        forall(member(Indicator-(_-Place), InOrder),
            ( format(string(Text), 'the predicate ~q is not defined', [Indicator]), '$lint'(Place, Text) ))
    ;   true
    ).

'$by_indicator'(Indicator-Place-Position, Indicator-(Position-Place)).

'$undefined_call'(Changed, Name / Arity, Place) :-
    '$use'(Place, calls(Module : Goal)), \+ '$is_callable'(Module : Goal), functor(Goal, Name, Arity),
    \+ sub_atom(Name, 0, _, _, $), \+ ord_memberchk(Name / Arity, Changed).

'$use'(Place, Use) :-
    (   '$fact'('$checked'(Place, Module, Body))
    ;   '$fact'('$esp_clause'(_, _, _, _, Place-clause(Body, _, _))), Module = user
    ),
    '$use_in'(Module : Body, Use).

'$use_in'(Qualified, Use) :-
    '$split_module'(Qualified, Module, Goal), callable(Goal),
    (   Use = calls(Module : Goal)
    ;   functor(Goal, Name, 1), memberchk(Name, [assert, asserta, assertz, retractall]), arg(1, Goal, Given),
        '$split_module'(Given, _, Clause), nonvar(Clause), ( Clause = (Full :- _) -> true ; Full = Clause ),
        '$split_module'(Full, _, Head), callable(Head), Use = changes(Head)
    ;   ( Goal = (_, _) -> Modes = (0, 0) ; '$meta_head'(Module : Goal, Modes) ), arg(N, Modes, Mode),
        arg(N, Goal, Arg), '$goal_in'(Mode, Module : Arg, Inner), '$use_in'(Inner, Use)
    ).

'$goal_in'(Mode, Qualified, Module : Goal) :-
    '$split_module'(Qualified, Module, Arg), callable(Arg),
    (   Mode == (//) -> catch('$rule_body'(Arg, _, _, Goal), _, fail)
    ;   Mode == (^) -> Goal = Arg
    ;   integer(Mode), length(More, Mode),
        ( Arg = _ >> Body -> Mode > 0, '$lambda_body'(Arg, More, Body, Goal) ; '$extended'(Arg, More, Goal) )
    ).

'$lambda_body'(Parameters >> _, Args, Body, Goal) :-
    nonvar(Parameters), ( Parameters = _ / Own -> true ; Own = Parameters ), is_list(Own), callable(Body),
    same_length(Own, Taken), append(Taken, More, Args), '$extended'(Body, More, Goal).

'$extended'(Closure, More, Goal) :- Closure =.. Parts, append(Parts, More, All), Goal =.. All.
