% More on ordered sets, and on the maps of prolog/assoc.pl.

:- meta_predicate map_assoc(1, ?), map_assoc(2, ?, ?).

ord_empty([]).
is_ordset(List) :- is_list(List), sort(List, Sorted), Sorted == List.
ord_insert(Xs, X, Zs) :- ord_add_element(Xs, X, Zs).
ord_del_element(Xs, X, Zs) :- ord_subtract(Xs, [X], Zs).
ord_selectchk(X, Xs, Zs) :- ord_memberchk(X, Xs), ord_del_element(Xs, X, Zs).
ord_union(Sets, Union) :- append(Sets, All), sort(All, Union).
ord_union(Xs, Ys, Union, New) :- ord_union(Xs, Ys, Union), ord_subtract(Ys, Xs, New).
ord_intersection([First | Sets], Common) :- foldl(ord_intersection, Sets, First, Common).
ord_intersection(Xs, Ys, Common, Rest) :- ord_intersection(Xs, Ys, Common), ord_subtract(Ys, Xs, Rest).
ord_seteq(Xs, Ys) :- Xs == Ys.
ord_intersect(Xs, Ys) :- ord_intersection(Xs, Ys, [_ | _]).
ord_disjoint(Xs, Ys) :- ord_intersection(Xs, Ys, []).
ord_symdiff(Xs, Ys, Zs) :-
    ord_subtract(Xs, Ys, Left), ord_subtract(Ys, Xs, Right), ord_union(Left, Right, Zs).

is_assoc(Tree) :- nonvar(Tree), ( Tree == t -> true ; Tree = t(_, _, _, _, _) ).
ord_list_to_assoc(Pairs, Tree) :- list_to_assoc(Pairs, Tree).
get_assoc(Key, Before, Old, After, New) :- get_assoc(Key, Before, Old), put_assoc(Key, Before, New, After).

gen_assoc(Key, Tree, Value) :-
    (   ground(Key) -> get_assoc(Key, Tree, Value)
    ;   Tree = t(K, V, _, Left, Right),
        ( gen_assoc(Key, Left, Value) ; Key-Value = K-V ; gen_assoc(Key, Right, Value) )
    ).

min_assoc(t(K, V, _, Left, _), Key, Value) :- ( Left == t -> Key-Value = K-V ; min_assoc(Left, Key, Value) ).
max_assoc(t(K, V, _, _, Right), Key, Value) :-
    ( Right == t -> Key-Value = K-V ; max_assoc(Right, Key, Value) ).

del_min_assoc(Before, Key, Value, After) :- min_assoc(Before, Key, Value), del_assoc(Key, Before, _, After).
del_max_assoc(Before, Key, Value, After) :- max_assoc(Before, Key, Value), del_assoc(Key, Before, _, After).

del_assoc(Key, t(K, V, _, Left, Right), Value, Tree) :-
    compare(Order, Key, K),
    (   Order == (<) -> del_assoc(Key, Left, Value, New), '$balanced'(K, V, New, Right, Tree)
    ;   Order == (>) -> del_assoc(Key, Right, Value, New), '$balanced'(K, V, Left, New, Tree)
    ;   Value = V,
        ( del_min_assoc(Right, Next, Own, New) -> '$balanced'(Next, Own, Left, New, Tree) ; Tree = Left )
    ).

map_assoc(G, Tree) :- assoc_to_values(Tree, Values), maplist(G, Values).

map_assoc(G, Tree, Mapped) :-
    (   Tree = t(K, V, Height, Left, Right)
    ->  Mapped = t(K, New, Height, NewLeft, NewRight), map_assoc(G, Left, NewLeft), call(G, V, New),
        map_assoc(G, Right, NewRight)
    ;   Mapped = t
    ).
