% Grammar rules, and the expansion of terms as they are loaded.

:- meta_predicate phrase(//, ?), phrase(//, ?, ?).

'$expand_and_add'(Term) :-
    '$loading_module'(Module), expand_term(Term, Expanded),
    ( is_list(Expanded) -> Items = Expanded ; Items = [Expanded] ),
    forall(member(Item, Items), ( nonvar(Item), Item = (:- G) -> call(Module : G) ; '$add_clause'(Item) )).

expand_term(Term, Expanded) :-
    '$loading_module'(Module), Hook = Module : term_expansion(Term, Own),
    ( '$kind'(Hook, _), call(Hook) -> true ; Own = Term ),
    ( is_list(Own) -> '$maplist'(Own, Expanded, '$expand_rule') ; '$expand_rule'(Own, Expanded) ).

'$expand_rule'(Term, Clause) :-
    ( nonvar(Term), Term = (Head --> Body) -> '$rule'(Head, Body, Own) ; Own = Term ),
    ( '$expands_goals' -> '$expand_body'(Own, Clause) ; Clause = Own ).

'$rule'(Head, Body, (Full :- Goals, Pushed)) :-
    nonvar(Head), Head = (Name, Pushback), !, '$nonterminal'(Name, S0, S, Full),
    '$rule_body'(Body, S0, S1, Goals), '$terminals'(Pushback, S, S1, Pushed).
'$rule'(Head, Body, (Full :- Goals)) :- '$nonterminal'(Head, S0, S, Full), '$rule_body'(Body, S0, S, Goals).

'$nonterminal'(Name, S0, S, Goal) :-
    (   nonvar(Name), Name = Module : Own, atom(Module), callable(Own)
    ->  Goal = Module : Inner, '$nonterminal'(Own, S0, S, Inner)
    ;   callable(Name) -> Name =.. Parts, append(Parts, [S0, S], All), Goal =.. All
    ;   '$expected'(callable, Name, _)
    ).

'$terminals'(List, S0, S, G) :-
    (   is_list(List) -> append(List, S, Whole), G = (S0 = Whole)
    ;   '$may_be_list'(List, _), G = '$append'(List, S, S0)
    ).

'$rule_body'(X, S0, S, phrase(X, S0, S)) :- var(X), !.
'$rule_body'(Module : A, S0, S, Module : G) :- atom(Module), !, '$rule_body'(A, S0, S, G).
'$rule_body'((A, B), S0, S, (GA, GB)) :- !, '$rule_body'(A, S0, S1, GA), '$rule_body'(B, S1, S, GB).
'$rule_body'((A ; B), S0, S, (GA ; GB)) :- !, '$rule_body'(A, S0, S, GA), '$rule_body'(B, S0, S, GB).
'$rule_body'((A -> B), S0, S, (GA -> GB)) :- !, '$rule_body'(A, S0, S1, GA), '$rule_body'(B, S1, S, GB).
'$rule_body'(\+ A, S0, S, (\+ GA, S0 = S)) :- !, '$rule_body'(A, S0, _, GA).
'$rule_body'({G}, S0, S, (G, S0 = S)) :- !.
'$rule_body'(!, S0, S, (!, S0 = S)) :- !.
'$rule_body'([], S0, S, S0 = S) :- !.
'$rule_body'([X | Xs], S0, S, G) :- !, '$terminals'([X | Xs], S0, S, G).
'$rule_body'(Text, S0, S, G) :- string(Text), !, atom_codes(Text, Codes), '$terminals'(Codes, S0, S, G).
'$rule_body'(Name, S0, S, G) :- '$nonterminal'(Name, S0, S, G).

phrase(Body, List) :- phrase(Body, List, []).

phrase(Body, Text, Rest) :- string(Text), !, atom_codes(Text, Codes), phrase(Body, Codes, Rest).
phrase(Body, List, Rest) :-
    '$split_module'(Body, _, Plain), ( var(Plain) -> '$error'(instantiation_error, phrase/3) ; true ),
    '$may_start_list'(List), '$may_start_list'(Rest),
    '$rule_body'(Body, S0, S, G), S0 = List, S = Rest, call(G).

'$may_start_list'(X) :-
    ( var(X) -> true ; X = [] -> true ; X = [_ | _] -> true ; '$expected'(list, X, phrase/3) ).
