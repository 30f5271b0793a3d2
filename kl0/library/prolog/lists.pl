% Lists, pairs and ordered sets. A program may define any of these for itself.

:- meta_predicate maplist(1, ?), maplist(2, ?, ?), maplist(3, ?, ?, ?), maplist(4, ?, ?, ?, ?),
    foldl(3, ?, ?, ?), foldl(4, ?, ?, ?, ?), partition(1, ?, ?, ?), include(1, ?, ?), exclude(1, ?, ?),
    predsort(3, ?, ?).

append([], Ys, Ys).
append([X | Xs], Ys, [X | Zs]) :- append(Xs, Ys, Zs).

append([], []).
append([Xs | Lists], All) :- append(Xs, Rest, All), append(Lists, Rest).

% It looks one element ahead, so that the last leaves no choice point.
member(X, [Y | Ys]) :- '$member'(Ys, X, Y).

'$member'(_, X, X).
'$member'([Y | Ys], X, _) :- '$member'(Ys, X, Y).

memberchk(X, [Y | Ys]) :- ( X = Y -> true ; memberchk(X, Ys) ).

length(List, Length) :-
    '$may_be_integer'(Length, length/2), '$skip_list'(List, Known, Tail),
    (   Tail == [] -> Length = Known
    ;   nonvar(Tail) -> '$error'(type_error(list, List), length/2)
    ;   var(Length) -> Length \== Tail, '$lengthen'(Tail, Known, Length)
    ;   Length < 0 -> '$error'(domain_error(not_less_than_zero, Length), length/2)
    ;   Missing is Length - Known, Missing >= 0, '$fresh_list'(Missing, Tail)
    ).

'$lengthen'([], Length, Length).
'$lengthen'([_ | Tail], Known, Length) :- Next is Known + 1, '$lengthen'(Tail, Next, Length).

'$fresh_list'(0, List) :- !, List = [].
'$fresh_list'(N, [_ | Tail]) :- M is N - 1, '$fresh_list'(M, Tail).

reverse(Xs, Ys) :- '$reverse'(Xs, [], Ys).

'$reverse'([], Ys, Ys).
'$reverse'([X | Xs], Done, Ys) :- '$reverse'(Xs, [X | Done], Ys).

nth0(N, List, X) :- '$nth'(N, 0, List, X, _).
nth1(N, List, X) :- '$nth'(N, 1, List, X, _).
nth0(N, List, X, Rest) :- '$nth'(N, 0, List, X, Rest).
nth1(N, List, X, Rest) :- '$nth'(N, 1, List, X, Rest).

'$nth'(N, First, List, X, Rest) :-
    (   var(N) -> '$position'(List, First, N, X, Rest)
    ;   '$may_be_integer'(N, _), Skipped is N - First, Skipped >= 0, '$at'(Skipped, List, X, Rest)
    ).

'$position'([X | Rest], N, N, X, Rest).
'$position'([Y | Ys], At, N, X, [Y | Rest]) :- Next is At + 1, '$position'(Ys, Next, N, X, Rest).

'$at'(0, List, X, Rest) :- !, List = [X | Rest].
'$at'(N, [Y | Ys], X, [Y | Rest]) :- M is N - 1, '$at'(M, Ys, X, Rest).

last([X | Xs], Last) :- '$last'(Xs, X, Last).

'$last'([], Last, Last).
'$last'([X | Xs], _, Last) :- '$last'(Xs, X, Last).

select(X, [X | Xs], Xs).
select(X, [Y | Ys], [Y | Zs]) :- select(X, Ys, Zs).

selectchk(X, Xs, Ys) :- select(X, Xs, Found), !, Ys = Found.

select(X, [X | Xs], Y, [Y | Xs]).
select(X, [Z | Xs], Y, [Z | Ys]) :- select(X, Xs, Y, Ys).

permutation(Xs, Ys) :- ( is_list(Ys) -> same_length(Ys, Xs) ; same_length(Xs, Ys) ), '$permute'(Xs, Ys).

'$permute'([], []).
'$permute'([X | Xs], [Y | Ys]) :- select(Y, [X | Xs], Rest), '$permute'(Rest, Ys).

same_length([], []).
same_length([_ | Xs], [_ | Ys]) :- same_length(Xs, Ys).

prefix(Part, Whole) :- append(Part, _, Whole).

is_set(List) :- is_list(List), sort(List, Set), same_length(List, Set).

nextto(X, Y, [X, Y | _]).
nextto(X, Y, [_ | Zs]) :- nextto(X, Y, Zs).

flatten(List, Flat) :- '$flatten'(List, [], Found), Flat = Found.

'$flatten'(X, Tail, [X | Tail]) :- var(X), !.
'$flatten'([], Tail, Tail) :- !.
'$flatten'([X | Xs], Tail, Flat) :- !, '$flatten'(X, Rest, Flat), '$flatten'(Xs, Tail, Rest).
'$flatten'(X, Tail, [X | Tail]).

delete([], _, []).
delete([X | Xs], Unwanted, Ys) :-
    ( X \= Unwanted -> Ys = [X | Rest] ; Ys = Rest ), delete(Xs, Unwanted, Rest).

subtract([], _, []).
subtract([X | Xs], Ys, Zs) :- ( memberchk(X, Ys) -> Zs = Rest ; Zs = [X | Rest] ), subtract(Xs, Ys, Rest).

intersection([], _, []).
intersection([X | Xs], Ys, Zs) :-
    ( memberchk(X, Ys) -> Zs = [X | Rest] ; Zs = Rest ), intersection(Xs, Ys, Rest).

union(Xs, Ys, Zs) :- subtract(Xs, Ys, Own), append(Own, Ys, Zs).

subset([], _).
subset([X | Xs], Ys) :- memberchk(X, Ys), subset(Xs, Ys).

list_to_set(List, Set) :-
    '$numbered'(List, 0, Pairs), sort(1, @<, Pairs, Distinct), sort(2, @<, Distinct, InOrder),
    pairs_keys(InOrder, Set).

'$numbered'([], _, []).
'$numbered'([X | Xs], N, [X-N | Pairs]) :- M is N + 1, '$numbered'(Xs, M, Pairs).

numlist(Low, High, List) :- findall(N, between(Low, High, N), List).

sum_list(List, Sum) :- '$sum'(List, 0, Sum).
sumlist(List, Sum) :- '$sum'(List, 0, Sum).

'$sum'([], Sum, Sum).
'$sum'([X | Xs], Before, Sum) :- After is Before + X, '$sum'(Xs, After, Sum).

max_list([X | Xs], Max) :- foldl('$max', Xs, X, Max).
min_list([X | Xs], Min) :- foldl('$min', Xs, X, Min).

'$max'(X, Y, Z) :- Z is max(X, Y).
'$min'(X, Y, Z) :- Z is min(X, Y).

max_member(Max, List) :- sort(0, @>=, List, [Max | _]).
min_member(Min, List) :- msort(List, [Min | _]).

% With a goal

maplist(G, Xs) :- '$maplist'(Xs, G).
maplist(G, Xs, Ys) :- '$maplist'(Xs, Ys, G).
maplist(G, Xs, Ys, Zs) :- '$maplist'(Xs, Ys, Zs, G).
maplist(G, Ws, Xs, Ys, Zs) :- '$maplist'(Ws, Xs, Ys, Zs, G).

'$maplist'([], _).
'$maplist'([X | Xs], G) :- call(G, X), '$maplist'(Xs, G).
'$maplist'([], [], _).
'$maplist'([X | Xs], [Y | Ys], G) :- call(G, X, Y), '$maplist'(Xs, Ys, G).
'$maplist'([], [], [], _).
'$maplist'([X | Xs], [Y | Ys], [Z | Zs], G) :- call(G, X, Y, Z), '$maplist'(Xs, Ys, Zs, G).
'$maplist'([], [], [], [], _).
'$maplist'([W | Ws], [X | Xs], [Y | Ys], [Z | Zs], G) :- call(G, W, X, Y, Z), '$maplist'(Ws, Xs, Ys, Zs, G).

foldl(G, Xs, First, Last) :- '$foldl'(Xs, G, First, Last).
foldl(G, Xs, Ys, First, Last) :- '$foldl'(Xs, Ys, G, First, Last).

'$foldl'([], _, Last, Last).
'$foldl'([X | Xs], G, Before, Last) :- call(G, X, Before, After), '$foldl'(Xs, G, After, Last).
'$foldl'([], [], _, Last, Last).
'$foldl'([X | Xs], [Y | Ys], G, Before, Last) :-
    call(G, X, Y, Before, After), '$foldl'(Xs, Ys, G, After, Last).

partition(G, Xs, Yes, No) :- '$partition'(Xs, G, Yes, No).
include(G, Xs, Yes) :- '$partition'(Xs, G, Yes, _).
exclude(G, Xs, No) :- '$partition'(Xs, G, _, No).

'$partition'([], _, [], []).
'$partition'([X | Xs], G, Yes, No) :-
    ( call(G, X) -> Yes = [X | Ys], No = Ns ; Yes = Ys, No = [X | Ns] ), '$partition'(Xs, G, Ys, Ns).

predsort(G, List, Sorted) :- length(List, Length), '$merge_sort'(Length, G, List, _, Sorted).

'$merge_sort'(0, _, Rest, Rest, []) :- !.
'$merge_sort'(1, _, [X | Rest], Rest, [X]) :- !.
'$merge_sort'(Length, G, List, Rest, Sorted) :-
    Half is Length // 2, Other is Length - Half, '$merge_sort'(Half, G, List, Middle, Xs),
    '$merge_sort'(Other, G, Middle, Rest, Ys), '$merge'(Xs, Ys, G, Sorted).

'$merge'([], Ys, _, Ys) :- !.
'$merge'(Xs, [], _, Xs) :- !.
'$merge'([X | Xs], [Y | Ys], G, Zs) :-
    call(G, Order, X, Y), !,
    (   Order = (<) -> Zs = [X | Rest], '$merge'(Xs, [Y | Ys], G, Rest)
    ;   Order = (>) -> Zs = [Y | Rest], '$merge'([X | Xs], Ys, G, Rest)
    ;   '$merge'([X | Xs], Ys, G, Zs)
    ).

% Pairs

pairs_keys_values([], [], []).
pairs_keys_values([K-V | Pairs], [K | Ks], [V | Vs]) :- pairs_keys_values(Pairs, Ks, Vs).

pairs_keys(Pairs, Keys) :- pairs_keys_values(Pairs, Keys, _).
pairs_values(Pairs, Values) :- pairs_keys_values(Pairs, _, Values).

transpose_pairs(Pairs, Transposed) :-
    pairs_keys_values(Pairs, Ks, Vs), pairs_keys_values(Flipped, Vs, Ks), keysort(Flipped, Transposed).

group_pairs_by_key([], []).
group_pairs_by_key([Key-X | Pairs], [Key-[X | Xs] | Groups]) :-
    '$same_key'(Pairs, Key, Xs, Rest), group_pairs_by_key(Rest, Groups).

% Ordered sets

list_to_ord_set(List, Set) :- sort(List, Set).
ord_union(Xs, Ys, Zs) :- append(Xs, Ys, All), sort(All, Zs).
ord_add_element(Xs, X, Zs) :- sort([X | Xs], Zs).
ord_memberchk(X, [Y | Ys]) :- ( X @> Y -> ord_memberchk(X, Ys) ; X == Y ).
ord_subset(Xs, Ys) :- ord_subtract(Xs, Ys, []).
ord_intersection(Xs, Ys, Zs) :- ord_subtract(Xs, Ys, Own), ord_subtract(Xs, Own, Zs).

ord_subtract(Xs, Ys, Zs) :- Ys == [], !, Zs = Xs.
ord_subtract([], _, []) :- !.
ord_subtract(Xs, [], Xs) :- !.
ord_subtract([X | Xs], [Y | Ys], Zs) :-
    (   X @< Y -> Zs = [X | Rest], ord_subtract(Xs, [Y | Ys], Rest)
    ;   X @> Y -> ord_subtract([X | Xs], Ys, Zs)
    ;   ord_subtract(Xs, Ys, Zs)
    ).
