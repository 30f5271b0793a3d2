% The names that red-black trees go by, for the maps of prolog/assoc.pl.

:- meta_predicate rb_apply(?, ?, 2, ?), rb_map(?, 2, ?), rb_fold(3, ?, ?, ?).

rb_new(t).
rb_empty(t).
is_rbtree(Tree) :- is_assoc(Tree).
rb_lookup(Key, Value, Tree) :- get_assoc(Key, Tree, Value).
rb_in(Key, Value, Tree) :- gen_assoc(Key, Tree, Value).
rb_insert(Before, Key, Value, After) :- put_assoc(Key, Before, Value, After).
rb_insert_new(Before, Key, Value, After) :- \+ get_assoc(Key, Before, _), put_assoc(Key, Before, Value, After).
rb_update(Before, Key, New, After) :- get_assoc(Key, Before, _, After, New).
rb_update(Before, Key, Old, New, After) :- get_assoc(Key, Before, Old, After, New).
rb_apply(Before, Key, G, After) :- get_assoc(Key, Before, Old, After, New), call(G, Old, New).
rb_delete(Before, Key, After) :- del_assoc(Key, Before, _, After).
rb_delete(Before, Key, Value, After) :- del_assoc(Key, Before, Value, After).
rb_min(Tree, Key, Value) :- min_assoc(Tree, Key, Value).
rb_max(Tree, Key, Value) :- max_assoc(Tree, Key, Value).
rb_del_min(Before, Key, Value, After) :- del_min_assoc(Before, Key, Value, After).
rb_del_max(Before, Key, Value, After) :- del_max_assoc(Before, Key, Value, After).
rb_keys(Tree, Keys) :- assoc_to_keys(Tree, Keys).
rb_visit(Tree, Pairs) :- assoc_to_list(Tree, Pairs).
rb_size(Tree, Size) :- assoc_to_list(Tree, Pairs), length(Pairs, Size).
rb_map(Tree, G, Mapped) :- map_assoc(G, Tree, Mapped).
rb_fold(G, Tree, First, Last) :- assoc_to_list(Tree, Pairs), foldl(G, Pairs, First, Last).
list_to_rbtree(Pairs, Tree) :- list_to_assoc(Pairs, Tree).
ord_list_to_rbtree(Pairs, Tree) :- list_to_assoc(Pairs, Tree).
