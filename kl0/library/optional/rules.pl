% Rules: `Head, Guard => Body`. A call commits to the first rule whose head it is an instance of, and whose guard
% holds. So that the error for a call without a rule comes last, the rules of p/1 become three predicates:
%
%   p(X) :- ( '$rule for p/1'(X, Chosen) -> '$body for p/1'(Chosen) ; throw(...) ).

:- meta_predicate $(0).

% The compiler takes `$` for a cut. Choice points depend on indexing, so leaving one is no error.
'$'.
'$'(G) :- ( call(G) -> true ; '$error'(determinism_error(G, det, fail, guard), _) ).
det(Indicators) :- forall('$each_indicated'(Indicators, _, det/1), true).

'$add_rule'(Left, Given) :-
    ( '$expands_goals' -> '$expand_body'((:- Given), (:- Body)) ; Body = Given ),
    ( nonvar(Left), Left = (Head, Guard) -> true ; Head = Left, Guard = true ),
    must_be(callable, Head), Head =.. [Name | Patterns], length(Patterns, Arity), length(Args, Arity),
    maplist('$rule_helper'(Name / Arity), [rule, body], [Chooser, Runner]),
    Choose =.. [Chooser, Chosen | Args], Run =.. [Runner, Chosen], '$loading_module'(Module),
    (   '$fact'('$has_rules'(Module, Chooser)) -> true
    ;   assertz('$has_rules'(Module, Chooser)), Call =.. [Name | Args],
        '$add_clause'((Call :- Choose -> Run ; throw(error(existence_error(matching_rule, Call), _))))
    ),
    '$matching_all'(Patterns, Args, [], _, Tests, Guard),
    term_variables(Args-Tests, Known), term_variables(Body, Used), include('$is_among'(Known), Used, Passed),
    gensym('$rule', Label), Chosen =.. [Label | Passed],
    '$add_clause'((Choose :- Tests)), '$add_clause'((Run :- Body)).

'$rule_helper'(Name / Arity, Kind, Helper) :- '$join'([$, Kind, ' for ', Name, /, Arity], '', Helper).

'$is_among'(Variables, X) :- member(Y, Variables), X == Y, !.

% The goals that match arguments with patterns, and bind nothing in them. Seen has the variables met so far.
'$matching_all'([], [], Seen, Seen, Goals, Goals).
'$matching_all'([Pattern | Patterns], [Arg | Args], Before, After, Goals, Last) :-
    (   var(Pattern), \+ '$is_among'(Before, Pattern) -> Pattern = Arg, Seen = [Arg | Before], Goals = Rest
    ;   compound(Pattern)
    ->  Pattern =.. [Name | Parts], same_length(Parts, Open), Shape =.. [Name | Open],
        Goals = (nonvar(Arg), Arg = Shape, Inner), '$matching_all'(Parts, Open, Before, Seen, Inner, Rest)
    ;   Seen = Before, Goals = (Arg == Pattern, Rest)
    ),
    '$matching_all'(Patterns, Args, Seen, After, Rest, Last).
