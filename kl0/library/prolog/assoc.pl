% Maps as AVL trees. A tree is t, or t(Key, Value, Height, Left, Right).

empty_assoc(t).

get_assoc(Key, t(K, V, _, Left, Right), Value) :-
    compare(Order, Key, K),
    (   Order == (=) -> Value = V
    ;   Order == (<) -> get_assoc(Key, Left, Value)
    ;   get_assoc(Key, Right, Value)
    ).

put_assoc(Key, t, Value, t(Key, Value, 1, t, t)).
put_assoc(Key, t(K, V, Height, Left, Right), Value, Tree) :-
    compare(Order, Key, K),
    (   Order == (=) -> Tree = t(K, Value, Height, Left, Right)
    ;   Order == (<) -> put_assoc(Key, Left, Value, New), '$balanced'(K, V, New, Right, Tree)
    ;   put_assoc(Key, Right, Value, New), '$balanced'(K, V, Left, New, Tree)
    ).

'$height'(t, 0).
'$height'(t(_, _, Height, _, _), Height).

'$node'(K, V, Left, Right, t(K, V, Height, Left, Right)) :-
    '$height'(Left, L), '$height'(Right, R), Height is max(L, R) + 1.

'$balanced'(K, V, Left, Right, Tree) :-
    '$height'(Left, L), '$height'(Right, R),
    (   L > R + 1
    ->  Left = t(K1, V1, _, Outer, Inner),
        (   '$is_taller'(Inner, Outer)
        ->  Inner = t(K2, V2, _, A, B), '$node'(K1, V1, Outer, A, X), '$node'(K, V, B, Right, Y),
            '$node'(K2, V2, X, Y, Tree)
        ;   '$node'(K, V, Inner, Right, Y), '$node'(K1, V1, Outer, Y, Tree)
        )
    ;   R > L + 1
    ->  Right = t(K1, V1, _, Inner, Outer),
        (   '$is_taller'(Inner, Outer)
        ->  Inner = t(K2, V2, _, A, B), '$node'(K, V, Left, A, X), '$node'(K1, V1, B, Outer, Y),
            '$node'(K2, V2, X, Y, Tree)
        ;   '$node'(K, V, Left, Inner, X), '$node'(K1, V1, X, Outer, Tree)
        )
    ;   Height is max(L, R) + 1, Tree = t(K, V, Height, Left, Right)
    ).

'$is_taller'(A, B) :- '$height'(A, X), '$height'(B, Y), X > Y.

list_to_assoc(Pairs, Tree) :- foldl('$put_pair', Pairs, t, Tree).

'$put_pair'(Key-Value, Before, After) :- put_assoc(Key, Before, Value, After).

assoc_to_list(Tree, Pairs) :- '$assoc_pairs'(Tree, Pairs, []).
assoc_to_keys(Tree, Keys) :- assoc_to_list(Tree, Pairs), pairs_keys(Pairs, Keys).
assoc_to_values(Tree, Values) :- assoc_to_list(Tree, Pairs), pairs_values(Pairs, Values).

'$assoc_pairs'(t, Pairs, Pairs).
'$assoc_pairs'(t(K, V, _, Left, Right), Pairs, Rest) :-
    '$assoc_pairs'(Left, Pairs, [K-V | Middle]), '$assoc_pairs'(Right, Middle, Rest).
