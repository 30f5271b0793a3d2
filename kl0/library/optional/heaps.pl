% Priority queues, as pairing heaps: heap(Tree, Size), where a tree is nil or t(Item, Priority, Trees).

empty_heap(heap(nil, 0)).
singleton_heap(heap(t(Item, Priority, []), 1), Priority, Item).
is_heap(Heap) :- nonvar(Heap), Heap = heap(_, Size), integer(Size).
heap_size(heap(_, Size), Size).
min_of_heap(heap(t(Item, Priority, _), _), Priority, Item).

add_to_heap(Before, Priority, Item, After) :-
    singleton_heap(New, Priority, Item), merge_heaps(Before, New, After).

merge_heaps(heap(A, M), heap(B, N), heap(Tree, Size)) :- '$link_trees'(A, B, Tree), Size is M + N.

get_from_heap(heap(t(Item, Priority, Trees), Size), Priority, Item, heap(Tree, Left)) :-
    '$link_in_pairs'(Trees, Tree), Left is Size - 1.

delete_from_heap(Before, Priority, Item, After) :-
    get_from_heap(Before, Least, First, Rest),
    (   Least-First = Priority-Item -> After = Rest
    ;   delete_from_heap(Rest, Priority, Item, Others), add_to_heap(Others, Least, First, After)
    ).

list_to_heap(Pairs, Heap) :- foldl('$add_pair_to_heap', Pairs, heap(nil, 0), Heap).

'$add_pair_to_heap'(Priority-Item, Before, After) :- add_to_heap(Before, Priority, Item, After).

heap_to_list(Heap, Pairs) :-
    (   get_from_heap(Heap, Priority, Item, Rest) -> Pairs = [Priority-Item | More], heap_to_list(Rest, More)
    ;   Pairs = []
    ).

% Of two that tie, the second comes out first.
'$link_trees'(A, B, Tree) :-
    (   A = nil -> Tree = B
    ;   B = nil -> Tree = A
    ;   A = t(X, P, As), B = t(Y, Q, Bs), ( P @< Q -> Tree = t(X, P, [B | As]) ; Tree = t(Y, Q, [A | Bs]) )
    ).

'$link_in_pairs'(Trees, Tree) :-
    (   Trees = [A, B | Others]
    ->  '$link_trees'(A, B, Pair), '$link_in_pairs'(Others, Rest), '$link_trees'(Pair, Rest, Tree)
    ;   Trees = [Only] -> Tree = Only
    ;   Tree = nil
    ).
