% The translator from Edinburgh syntax. It writes the definitions of a file, and then its directives.
%
% A term f(X) becomes (f ?x). All the arities of a name make one definition. Defined is the list of the names
% that the file defines.

'$lispify'(From, To) :-
    with_output_to(string(Text), '$lispify'(From)),
    setup_call_cleanup(open(To, write, Stream), write(Stream, Text), close(Stream)).

'$lispify'(From) :-
    setup_call_cleanup(open(From, read, Stream), '$lispify_read'(Stream, Items), close(Stream)),
    findall(Name-Item, ( member(Item, Items), '$lispify_defines'(Item, Name) ), Pairs),
    pairs_keys(Pairs, Names),
    list_to_set(Names, Defined), keysort(Pairs, Sorted),
    group_pairs_by_key(Sorted, Groups), list_to_assoc(Groups, ByName),
    forall(( member(Name, Defined), get_assoc(Name, ByName, Own) ),
        '$lispify_definition'(Name, Own, Defined)),
    forall(member(goal(Goal, Variables), Items),
        ( '$lispify_goal'(Goal, Defined, Form), '$lispify_write'(Form, Variables), nl )).

% An item is clause(Name, Clause, Variables), dynamic(Name) or goal(Goal, Variables).
'$lispify_read'(Stream, Items) :-
    read_term(Stream, Term, [variable_names(Variables)]),
    (   Term == end_of_file -> Items = []
    ;   expand_term(Term, Expanded), findall(Item, '$lispify_item'(Expanded, Variables, Item), Own),
        append(Own, Rest, Items), '$lispify_read'(Stream, Rest)
    ).

'$lispify_item'(Term, Variables, Item) :-
    (   nonvar(Term), ( Term = (:- Goal) ; Term = (?- Goal) ), nonvar(Goal)
    ->  (   Goal = op(_, _, _) -> call(Goal), fail
        ;   Goal = dynamic(Indicators)
        ->  '$each_indicated'(Indicators, Head, (dynamic)/1), functor(Head, Name, _), Item = dynamic(Name)
        ;   Goal = initialization(Main) -> Item = goal(Main, Variables)
        ;   \+ memberchk(Goal, [mode(_), public(_), discontiguous(_), use_module(library(_))]),
            Item = goal(Goal, Variables)
        )
    ;   '$lispify_parts'(Term, Head, _), ( callable(Head) -> true ; '$expected'(callable, Head, _) ),
        functor(Head, Name, _), Item = clause(Name, Term, Variables)
    ).

'$lispify_defines'(clause(Name, _, _), Name).
'$lispify_defines'(dynamic(Name), Name).

'$lispify_parts'(Clause, Head, Body) :-
    ( nonvar(Clause), Clause = (Head :- Body) -> true ; Head = Clause, Body = true ).

'$lispify_definition'(Name, Items, Defined) :-
    '$lispify_name'(Name, Defined, Symbol), '$lm_format'(t, '(define-predicate ~s', [Symbol]),
    ( memberchk(dynamic(_), Items) -> write('\n  (:options (:type :dynamic))') ; true ),
    forall(member(clause(_, Clause, Variables), Items),
        ( '$lispify_clause'(Clause, Defined, Form), write('\n  '), '$lispify_write'(Form, Variables) )),
    write(')\n').

% A definition must not mask a system predicate that the translation of something else uses.
'$lispify_name'(Name, Defined, Symbol) :-
    (   '$lm_is_system'(Name), memberchk(Name, Defined),
        ( '$lm_control'(Name) ; '$lispify_builtin'([Other | _], [Name | _]), Other \== Name )
    ->  atom_concat(Name, *, Symbol)
    ;   Symbol = Name
    ).

'$lispify_clause'(Clause, Defined, [Form | Forms]) :-
    '$lispify_parts'(Clause, Head, Body), '$lispify_call'(Head, Defined, Form),
    '$lispify_goals'(Body, Defined, Forms, []).

'$lispify_call'(Goal, Defined, [Symbol | Terms]) :-
    ( callable(Goal) -> Goal =.. [Name | Args] ; '$expected'(callable, Goal, _) ),
    '$lispify_name'(Name, Defined, Symbol), '$lispify_term'(Args, Terms).

'$lispify_term'(Term, Form) :-
    (   \+ compound(Term) -> Form = Term
    ;   Term = [X | Xs] -> Form = [Y | Ys], '$lispify_term'(X, Y), '$lispify_term'(Xs, Ys)
    ;   Term =.. Parts, '$lispify_term'(Parts, Form)
    ).

% Goals

'$lispify_goals'(Body, Defined, Forms, Rest) :-
    (   Body == true -> Forms = Rest
    ;   nonvar(Body), Body = (A, B)
    ->  '$lispify_goals'(A, Defined, Forms, Middle), '$lispify_goals'(B, Defined, Middle, Rest)
    ;   Forms = [Form | Rest], '$lispify_goal'(Body, Defined, Form)
    ).

'$lispify_goal'(Goal, Defined, Form) :-
    (   var(Goal) -> '$lispify_control'(call(Goal), Defined, Form)
    ;   callable(Goal), functor(Goal, Name, _), memberchk(Name, Defined)
    ->  '$lispify_call'(Goal, Defined, Form)
    ;   '$lispify_control'(Goal, Defined, Found) -> Form = Found
    ;   '$lispify_call'(Goal, Defined, Plain),
        ( '$lispify_builtin'(Plain, Found) -> Form = Found ; Form = Plain )
    ).

'$lispify_control'((A, B), Defined, [and | Forms]) :- '$lispify_goals'((A, B), Defined, Forms, []).
'$lispify_control'((A ; B), Defined, Form) :-
    '$lispify_goal'(B, Defined, Else),
    (   nonvar(A), '$lispify_arm'(A, Defined, Arm) -> Form = [cases, Arm, [[true], Else]]
    ;   '$lispify_goal'(A, Defined, First), Form = [or, First, Else]
    ).
'$lispify_control'(Goal, Defined, [cases, Arm]) :- '$lispify_arm'(Goal, Defined, Arm).
'$lispify_control'(Goal, Defined, [Symbol | Forms]) :-
    memberchk(Goal-Symbol, [(\+ G)-'cannot-prove', not(G)-'cannot-prove', once(G)-'prove-once']),
    '$lispify_goals'(G, Defined, Forms, []).
'$lispify_control'(forall(If, Then), Defined, Form) :- '$lispify_goal'(\+ (If, \+ Then), Defined, Form).
'$lispify_control'(findall(T, G, L), Defined, ['bag-of', List, Term | Forms]) :-
    '$lispify_term'([L, T], [List, Term]), '$lispify_goals'(G, Defined, Forms, []).
'$lispify_control'(Goal, Defined, [Symbol, List, Free, Term | Forms]) :-
    memberchk(Goal-Symbol, [bagof(T, Q, L)-'quantified-bag-of', setof(T, Q, L)-'quantified-set-of']),
    '$strip_quantifiers'(Q, T, Bound, G), term_variables(Bound, Known), term_variables(Known-G, All),
    append(Known, Free, All), '$lispify_term'([L, T], [List, Term]), '$lispify_goals'(G, Defined, Forms, []).
'$lispify_control'(Goal, Defined, [Symbol, Form]) :-
    memberchk(Goal-Symbol, [assert(C)-assertz, assertz(C)-assertz, asserta(C)-asserta, retract(C)-retract]),
    ( var(C) -> Form = [C] ; '$lispify_clause'(C, Defined, Form) ).
'$lispify_control'(retractall(Head), Defined, ['cannot-prove', [retract, [Form | _]], [fail]]) :-
    '$lispify_call'(Head, Defined, Form).
'$lispify_control'(X is E, _, ['lisp-value', Term, Form]) :-
    '$lispify_term'(X, Term), '$lispify_value'(E, Form).
'$lispify_control'(Goal, _, ['lisp-predicate', Form]) :-
    functor(Goal, Name, 2), memberchk(Name, [<, >, =<, >=, =:=, =\=]), '$lispify_value'(Goal, Form).
% A closure is a symbol or a list.
'$lispify_control'(Goal, _,
        [and, ['lisp-value', Call, [append, [if, [atom, Quoted], [list, Quoted], Quoted], [quote, Args]]],
            Call]) :-
    Goal =.. [call | Given], '$lispify_term'(Given, [Closure | Args]), Quoted = [quote, Closure].

'$lispify_arm'((If -> Then), Defined, [['prove-once' | Tests] | Forms]) :-
    '$lispify_goals'(If, Defined, Tests, []), '$lispify_goals'(Then, Defined, Forms, []).
'$lispify_arm'((If *-> Then), Defined, [Test | Forms]) :-
    '$lispify_goal'(If, Defined, Test), '$lispify_goals'(Then, Defined, Forms, []).

'$lispify_value'(E, Form) :-
    (   var(E) -> Form = [quote, E]
    ;   \+ compound(E) -> Form = E
    ;   E = [Only] -> '$lispify_value'(Only, Form)
    ;   E = X >> Y -> '$lispify_value'(ash(X, - Y), Form)
    ;   E =.. [Name | Args], maplist('$lispify_value', Args, Forms), Form = [Function | Forms],
        (   memberchk(Name-Own,
                [(=<)-(<=), (=:=)-(=), (=\=)-(<>), (/)-(//), (rem)-remainder, (/\)-logand, (\/)-logior,
                    (xor)-logxor,
                    (\)-lognot, (<<)-ash, (**)-expt, (^)-expt, integer-round, sign-signum])
        ->  Function = Own
        ;   Function = Name
        )
    ).

'$lispify_builtin'([!], [cut]).
'$lispify_builtin'([\=, X, Y], ['not-=', X, Y]).
'$lispify_builtin'([==, X, Y], [identical, X, Y]).
'$lispify_builtin'([\==, X, Y], ['not-identical', X, Y]).
'$lispify_builtin'([@<, X, Y], ['standard-order', X, Y]).
'$lispify_builtin'([@>, X, Y], ['standard-order', Y, X]).
'$lispify_builtin'([@=<, X, Y], ['cannot-prove', ['standard-order', Y, X]]).
'$lispify_builtin'([@>=, X, Y], ['cannot-prove', ['standard-order', X, Y]]).
'$lispify_builtin'([var, X], [variable, X]).
'$lispify_builtin'([nonvar, X], ['not-variable', X]).
'$lispify_builtin'([atom, X], [symbol, X]).
'$lispify_builtin'([integer, X], ['lisp-predicate', [fixp, [quote, X]]]).
'$lispify_builtin'([float, X], ['lisp-predicate', [floatp, [quote, X]]]).
'$lispify_builtin'([compound, X], ['lisp-predicate', [consp, [quote, X]]]).
'$lispify_builtin'([=.., T, L],
    [cases, [[atomic, T], [=, L, [T]]], [[and, [variable, T], [=, L, [T]]]], [[=, T, L]]]).
'$lispify_builtin'([functor, T, F, N],
    [cases, [[or, [atomic, T], [identical, N, 0]], [=, [T, N], [F, 0]]],
        [[=, T, [F | Args]], [length, N, Args]]]).
'$lispify_builtin'([arg, I, T, X], [nth, X, I, T]).
'$lispify_builtin'([name, X, Codes], [exploden, Codes, X]).
'$lispify_builtin'([length, L, N], [length, N, L]).
'$lispify_builtin'([append, A, B, All], [append, All, A, B]).
'$lispify_builtin'([reverse, L, R], [reverse, R, L]).
'$lispify_builtin'([select, X, L, Rest], [delete, Rest, X, L]).
'$lispify_builtin'([msort, L, Sorted], [sort, Sorted, L]).
'$lispify_builtin'([sort, L, Sorted], [and, ['set-of', Set, X, [member, X, L]], [sort, Sorted, Set]]).
'$lispify_builtin'([write, X], [princ, X]).
'$lispify_builtin'([writeq, X], [prin1, X]).
'$lispify_builtin'([print, X], [prin1, X]).
'$lispify_builtin'([nl], [terpri]).
'$lispify_builtin'([put, Code], [tyo, Code]).
'$lispify_builtin'([get0, Code], [tyi, Code]).
'$lispify_builtin'([consult, File], [load, File]).
'$lispify_builtin'([listing, Name], ['print-definition', Name]).

% Writing. LM-Prolog's names ignore case, so a name that is taken gets a number.

'$lispify_write'(Form, Variables) :-
    term_variables(Form, All), include('$lispify_is_single'(Form), All, Singles),
    maplist(=('$named'('')), Singles),
    foldl('$lispify_name_variable', Variables, [], Taken), term_variables(Form, Others),
    foldl('$lispify_name_other', Others, Taken, _), '$lispify_print'(Form).

'$lispify_is_single'(Form, X) :- aggregate_all(count, ( sub_term(Part, Form), Part == X ), 1).

'$lispify_name_other'(X, Taken, More) :- '$lispify_name_variable'(v = X, Taken, More).

'$lispify_name_variable'(Given = X, Taken, [Name | Taken]) :-
    downcase_atom(Given, Lower),
    once(( ( Name = Lower ; between(2, inf, N), '$join'([Lower, N], -, Name) ), \+ memberchk(Name, Taken) )),
    ignore(X = '$named'(Name)).

'$lispify_print'(Form) :-
    (   Form = '$named'(Name) -> write(?), write(Name)
    ;   Form = [quote, Quoted] -> write(''''), '$lispify_print'(Quoted)
    ;   Form = [First | Rest] -> write('('), '$lispify_print'(First), '$lispify_print_rest'(Rest)
    ;   '$lm_format'(t, '~s', [Form])
    ).

'$lispify_print_rest'(Rest) :-
    (   Rest == [] -> write(')')
    ;   Rest = [Next | More] -> write(' '), '$lispify_print'(Next), '$lispify_print_rest'(More)
    ;   write(' . '), '$lispify_print'(Rest), write(')')
    ).
