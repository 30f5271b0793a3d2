% Runs top/0 in any Prolog, and prints each solution of the goals with arguments that it comes to.
show_answers :- shown(top), !.

shown((A, B)) :- !, shown(A), shown(B).
shown(Goal) :- predicate_property(Goal, built_in), !, call(Goal).
shown(Goal) :- atom(Goal), !, clause(Goal, Body), shown(Body).
shown(Goal) :- call(Goal), \+ \+ ( numbervars(Goal, 0, _), spelt(Goal), nl ).

% Systems differ in how they space operators and what they call a list cell.
spelt(Term) :- atomic(Term), !, write(Term).
spelt([X | Xs]) :- !, spelt(X), write(' . '), spelt(Xs).
spelt(Term) :- Term =.. [Name | Args], write(Name), write('('), spelt(Args), write(')').
