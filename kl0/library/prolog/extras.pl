% What most Prolog systems add to ISO. A program may define any of these for itself.

:- meta_predicate findall(?, 0, ?, ?), aggregate_all(?, 0, ?), aggregate(?, ^, ?), aggregate(?, ?, ^, ?),
    >>(?, :), >>(?, :, ?), >>(?, :, ?, ?), >>(?, :, ?, ?, ?), >>(?, :, ?, ?, ?, ?), with_output_to(?, 0),
    listing(:), assert(:), predicate_property(:, ?), time(0), initialization(0, ?), table(:).

between(Low, High, N) :-
    (   \+ integer(Low) -> '$expected'(integer, Low, between/3)
    ;   nonvar(N), \+ integer(N) -> '$expected'(integer, N, between/3)
    ;   integer(High) -> ( var(N) -> Low =< High, '$between'(Low, High, N) ; Low =< N, N =< High )
    ;   ( High == inf ; High == infinite ) -> ( var(N) -> '$from'(Low, N) ; Low =< N )
    ;   '$expected'(integer, High, between/3)
    ).

'$between'(High, High, N) :- !, N = High.
'$between'(Low, _, Low).
'$between'(Low, High, N) :- Next is Low + 1, '$between'(Next, High, N).

'$from'(N, N).
'$from'(Low, N) :- Next is Low + 1, '$from'(Next, N).

succ(X, Y) :-
    '$may_be_integer'(X, succ/2), '$may_be_integer'(Y, succ/2),
    (   nonvar(X), X < 0 -> '$error'(type_error(not_less_than_zero, X), succ/2)
    ;   nonvar(X) -> Y is X + 1
    ;   Y > 0, X is Y - 1
    ).

plus(X, Y, Z) :- ( var(X) -> X is Z - Y ; var(Y) -> Y is Z - X ; Z is X + Y ).

% Terms

X =@= Y :- \+ \+ ( copy_term_nat(X, A), copy_term_nat(Y, B), subsumes_term(A, B), subsumes_term(B, A) ).
X \=@= Y :- \+ X =@= Y.
cyclic_term(X) :- \+ acyclic_term(X).

numbervars(Term, First, Next) :- term_variables(Term, Variables), '$number_all'(Variables, First, Next).

'$number_all'([], Next, Next).
'$number_all'(['$VAR'(N) | Variables], N, Next) :- M is N + 1, '$number_all'(Variables, M, Next).

% Solutions

findall(Template, G, List, Tail) :- findall(Template, G, Found), append(Found, Tail, List).

aggregate_all(Spec, G, Result) :-
    '$aggregated'(Spec, Template), findall(Template, G, All), '$aggregate'(Spec, All, Result).
aggregate(Spec, G, Result) :-
    '$aggregated'(Spec, Template), bagof(Template, G, All), '$aggregate'(Spec, All, Result).

aggregate(Spec, Key, G, Result) :-
    '$aggregated'(Spec, Template), setof(Key-Template, G, Pairs), pairs_values(Pairs, All),
    '$aggregate'(Spec, All, Result).

% What to collect from each solution. A term such as r(count, sum(X)) asks for several results at once.
'$aggregated'(Spec, Template) :-
    (   var(Spec) -> '$error'(instantiation_error, aggregate_all/3)
    ;   memberchk(Spec-Template,
            [count-1, sum(X)-X, max(X)-X, min(X)-X, bag(X)-X, set(X)-X, max(X, W)-(X-W), min(X, W)-(X-W)])
    ->  true
    ;   compound(Spec) -> Spec =.. [_ | Specs], maplist('$aggregated', Specs, Template)
    ;   '$error'(domain_error(aggregate, Spec), aggregate_all/3)
    ).

'$aggregate'(count, All, Count) :- !, length(All, Count).
'$aggregate'(sum(_), All, Sum) :- !, sum_list(All, Sum).
'$aggregate'(max(_), All, Max) :- !, max_list(All, Expression), Max is Expression.
'$aggregate'(min(_), All, Min) :- !, min_list(All, Expression), Min is Expression.
'$aggregate'(max(_, _), All, max(Max, Best)) :-
    !, maplist('$evaluated', All, Pairs), sort(1, @>=, Pairs, [Max-Best | _]).
'$aggregate'(min(_, _), All, min(Min, Best)) :-
    !, maplist('$evaluated', All, Pairs), keysort(Pairs, [Min-Best | _]).
'$aggregate'(bag(_), All, Bag) :- !, Bag = All.
'$aggregate'(set(_), All, Set) :- !, sort(All, Set).
'$aggregate'(Spec, Rows, Result) :-
    Spec =.. [Name | Specs], '$aggregate_columns'(Specs, Rows, Results), Result =.. [Name | Results].

'$aggregate_columns'([], _, []).
'$aggregate_columns'([Spec | Specs], Rows, [Result | Results]) :-
    '$columns'(Rows, Column, Rest), '$aggregate'(Spec, Column, Result),
    '$aggregate_columns'(Specs, Rest, Results).

'$columns'([], [], []).
'$columns'([[X | Xs] | Rows], [X | Firsts], [Xs | Rests]) :- '$columns'(Rows, Firsts, Rests).

'$evaluated'(Expression-Witness, Value-Witness) :- Value is Expression.

% Lambdas: Free / [X, Y] >> Goal. The variables that are not free are fresh at each call.

>>(Parameters, G) :- '$lambda'(Parameters, G, []).
>>(Parameters, G, A) :- '$lambda'(Parameters, G, [A]).
>>(Parameters, G, A, B) :- '$lambda'(Parameters, G, [A, B]).
>>(Parameters, G, A, B, C) :- '$lambda'(Parameters, G, [A, B, C]).
>>(Parameters, G, A, B, C, D) :- '$lambda'(Parameters, G, [A, B, C, D]).

'$lambda'(Parameters, G, Args) :-
    ( Parameters = Free / Own -> true ; Own = Parameters ), copy_term_nat(Free-Own-G, Free-Names-Body),
    append(Names, Extra, Args), Call =.. [call, Body | Extra], call(Call).

% Chance

random(X) :- X is random_float.
random_between(Low, High, N) :- Low =< High, N is Low + random(High - Low + 1).
random_member(X, List) :- length(List, Length), random_between(1, Length, N), nth1(N, List, X).

% Output

format(Format) :- format(Format, []).
format(Format, Args) :- current_output(S), '$format'(S, Format, Args).
format(Sink, Format, Args) :-
    (   compound(Sink), Sink \= '$stream'(_)
    ->  with_output_to(Sink, (current_output(S), '$format'(S, Format, Args)))
    ;   '$format'(Sink, Format, Args)
    ).

with_output_to(Sink, G) :-
    current_output(Outer), '$open_collector'(S),
    (   catch((set_output(S), G), Ball, true) -> Succeeded = true ; true ),
    set_output(Outer), '$close_collector'(S, Text),
    ( nonvar(Ball) -> throw(Ball) ; nonvar(Succeeded), '$collected'(Sink, Text) ).

'$collected'(atom(Atom), Text) :- !, '$join'([Text], '', Atom).
'$collected'(codes(Codes), Text) :- !, atom_codes(Text, Codes).
'$collected'(chars(Chars), Text) :- !, atom_chars(Text, Chars).
'$collected'(string(String), Text) :- !, String = Text.
'$collected'(Sink, _) :- '$error'(domain_error(output_sink, Sink), with_output_to/2).

print(X) :- writeq(X).
writeln(X) :- write(X), nl.
writeln(S, X) :- write(S, X), nl(S).
tab(N) :- current_output(S), tab(S, N).
tab(S, N) :- Count is max(0, N), '$format'(S, '~*c', [Count, 32]).
put(Code) :- put_code(Code).
get0(Code) :- get_code(Code).
see(File) :- open(File, read, S), set_input(S).
seen :- current_input(S), close(S).
tell(File) :- open(File, write, S), set_output(S).
told :- current_output(S), close(S).

portray_clause(Clause) :-
    \+ \+ (
        copy_term_nat(Clause, Copy), numbervars(Copy, 0, _),
        (   Copy = (Head :- true) -> writeq(Head)
        ;   Copy = (Head :- Body) -> writeq(Head), write(' :-'), '$portray_body'(Body)
        ;   writeq(Copy)
        )
    ),
    write('.'), nl.

'$portray_body'((A, B)) :- !, '$portray_body'(A), write(','), '$portray_body'(B).
'$portray_body'(G) :- write('\n    '), write_term(G, [quoted(true), numbervars(true), priority(999)]).

listing(Qualified) :-
    '$split_module'(Qualified, Module, Spec), ( Spec = Name / Arity -> true ; Spec = Name ),
    forall(
        (   current_predicate(Module : Name / Arity), '$split_module'(Module : Name, Owner, Own),
            functor(Head, Own, Arity), clause(Owner : Head, Body)
        ),
        portray_clause((Head :- Body))).

% The system

flag(Name, Old, New) :- ( '$fact'('$flag'(Name, Found)) -> true ; Found = 0 ), Old = Found, Value is New,
    retractall('$flag'(Name, _)), assertz('$flag'(Name, Value)).

gensym(Prefix, Atom) :-
    flag('$gensym'(Prefix), Count, Count + 1), N is Count + 1, '$join'([Prefix, N], '', Atom).

b_setval(Name, Value) :-
    '$root'(Roots), ( selectchk(Name = _, Roots, Others) -> true ; Others = Roots ),
    '$set_root'([Name = Value | Others]).
b_getval(Name, Value) :-
    '$root'(Roots), ( memberchk(Name = Found, Roots) -> Value = Found ; nb_getval(Name, Value) ).

assert(Clause) :- assertz(Clause).

predicate_property(Qualified, Property) :-
    '$split_module'(Qualified, Module, Head),
    (   var(Head) -> current_predicate(Module : Name / Arity), functor(Head, Name, Arity) ; true ),
    ( '$kind'(Module : Head, Kind) -> true ; '$is_callable'(Module : Head), Kind = built_in ),
    (   member(Property, [Kind, defined])
    ;   Kind \== built_in, Property = number_of_clauses(Count),
        aggregate_all(count, clause(Module : Head, _), Count)
    ).

statistics(cputime, Seconds) :- !, Seconds is cputime.
statistics(inferences, Count) :- !, '$inferences'(Count).
statistics(memory, [Bytes, 0]) :- !, '$memory'(Bytes).
statistics(runtime, Times) :- !, '$lap'('$runtime', cputime, Times).
statistics(walltime, Times) :- !, get_time(Now), '$lap'('$walltime', Now, Times).
statistics(Key, _) :- '$error'(domain_error(statistics_key, Key), statistics/2).

'$lap'(Key, Seconds, [Now, Since]) :-
    Now is truncate(Seconds * 1000), catch(nb_getval(Key, Last), _, Last = 0), nb_setval(Key, Now),
    Since is Now - Last.

time(G) :-
    '$inferences'(First), Start is cputime,
    ( call(G) -> Outcome = true ; Outcome = fail ),
    '$inferences'(Last), Count is Last - First, Seconds is cputime - Start,
    '$format'(user_error, '% ~D inferences in ~3f seconds~n', [Count, Seconds]), call(Outcome).

initialization(G, When) :-
    ( When == main -> initialization((G, halt)) ; When == now -> call(G) ; initialization(G) ).

mode(_).
style_check(_).

table(Specs) :- '$table'(Specs).
