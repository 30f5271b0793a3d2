% More on lists and pairs.

:- meta_predicate maplist(5, ?, ?, ?, ?, ?), maplist(6, ?, ?, ?, ?, ?, ?), foldl(5, ?, ?, ?, ?, ?),
    scanl(3, ?, ?, ?), convlist(2, ?, ?), partition(2, ?, ?, ?, ?), map_list_to_pairs(2, ?, ?),
    max_member(2, ?, ?), min_member(2, ?, ?).

maplist(G, As, Bs, Cs, Ds, Es) :- '$maplist_5'(As, Bs, Cs, Ds, Es, G).
maplist(G, As, Bs, Cs, Ds, Es, Fs) :- '$maplist_6'(As, Bs, Cs, Ds, Es, Fs, G).

'$maplist_5'([], [], [], [], [], _).
'$maplist_5'([A | As], [B | Bs], [C | Cs], [D | Ds], [E | Es], G) :-
    call(G, A, B, C, D, E), '$maplist_5'(As, Bs, Cs, Ds, Es, G).

'$maplist_6'([], [], [], [], [], [], _).
'$maplist_6'([A | As], [B | Bs], [C | Cs], [D | Ds], [E | Es], [F | Fs], G) :-
    call(G, A, B, C, D, E, F), '$maplist_6'(As, Bs, Cs, Ds, Es, Fs, G).

foldl(G, Xs, Ys, Zs, First, Last) :- '$foldl_3'(Xs, Ys, Zs, G, First, Last).

'$foldl_3'([], [], [], _, Last, Last).
'$foldl_3'([X | Xs], [Y | Ys], [Z | Zs], G, Before, Last) :-
    call(G, X, Y, Z, Before, After), '$foldl_3'(Xs, Ys, Zs, G, After, Last).

scanl(G, Xs, First, [First | Values]) :- foldl('$scan'(G), Xs, Values, First, _).

'$scan'(G, X, After, Before, After) :- call(G, X, Before, After).

convlist(G, Xs, Ys) :- foldl('$convert'(G), Xs, Ys, []).

'$convert'(G, X, Ys, Rest) :- ( call(G, X, Y) -> Ys = [Y | Rest] ; Ys = Rest ).

partition(G, Xs, Less, Equal, Greater) :-
    map_list_to_pairs(G, Xs, Pairs),
    maplist('$values_under'(Pairs), [<, =, >], [Less, Equal, Greater]).

'$values_under'(Pairs, Key, Values) :- convlist('$value_under'(Key), Pairs, Values).

'$value_under'(Key, Key-Value, Value).

map_list_to_pairs(G, Xs, Pairs) :- maplist(G, Xs, Keys), pairs_keys_values(Pairs, Keys, Xs).

max_member(Precedes, Max, [X | Xs]) :- foldl('$later'(Precedes), Xs, X, Max).
min_member(Precedes, Min, [X | Xs]) :- foldl('$earlier'(Precedes), Xs, X, Min).

'$later'(Precedes, X, Best, Later) :- ( call(Precedes, X, Best) -> Later = Best ; Later = X ).
'$earlier'(Precedes, X, Best, Earlier) :- ( call(Precedes, Best, X) -> Earlier = Best ; Earlier = X ).

clumped(Xs, Counts) :-
    pairs_keys_values(Pairs, Xs, Xs), group_pairs_by_key(Pairs, Runs), maplist('$counted', Runs, Counts).

'$counted'(X-Run, X-Count) :- length(Run, Count).

selectchk(X, Xs, Y, Ys) :- once(select(X, Xs, Y, Ys)).

proper_length(List, Length) :- is_list(List), length(List, Length).

subseq([], [], []).
subseq([X | Xs], Sub, [X | Rest]) :- subseq(Xs, Sub, Rest).
subseq([X | Xs], [X | Sub], Rest) :- subseq(Xs, Sub, Rest).

random(Low, High, X) :-
    ( integer(Low), integer(High) -> X is Low + random(High - Low) ; X is Low + (High - Low) * random_float ).

random_permutation(List, Shuffled) :-
    map_list_to_pairs('$random_key', List, Pairs), keysort(Pairs, Sorted), pairs_values(Sorted, Shuffled).

'$random_key'(_, Key) :- random(Key).

random_select(X, List, Rest) :- length(List, Length), random_between(1, Length, N), nth1(N, List, X, Rest).

maybe :- maybe(0.5).
maybe(Chance) :- random_float < Chance.
maybe(Wins, Draws) :- random(Draws) < Wins.

randseq(Count, Most, List) :-
    numlist(1, Most, All), random_permutation(All, Shuffled), length(List, Count), prefix(List, Shuffled).
randset(Count, Most, Set) :- randseq(Count, Most, List), sort(List, Set).

set_random(Option) :-
    (   Option == seed(random) -> true
    ;   Option = seed(Seed) -> '$seed'(Seed)
    ;   domain_error(random_option, Option)
    ).
