% Terms, lists, collections and text.

'$lm_is_atomic_value'(X) :- '$lm_force'(X), ( X == [] -> true ; '$lm_is_value'(X) ).

'$lm_type'(X, Type) :-
    '$lm_force'(X),
    (   var(X) -> '$lm_is_value'(X), ( '$lm_instance'(X, Flavor, _, _) -> Type = Flavor ; Type = array )
    ;   X = [_ | _] -> Type = cons
    ;   atom(X) -> Type = symbol
    ;   integer(X) -> ( abs(X) < 1 << 60 -> Type = fixnum ; Type = bignum )
    ;   float(X) -> Type = flonum
    ;   string(X) -> Type = string
    ;   Type = instance
    ).

% Variables, conses, numbers, strings, symbols.
'$lm_order'(Order, X, Y) :-
    (   X == Y -> Order = (=)
    ;   '$lm_rank'(X, Left), '$lm_rank'(Y, Right),
        (   Left \== Right -> compare(Found, Left, Right)
        ;   Left == 1, acyclic_term(X) -> '$lm_order_lists'(Found, X, Y)
        ;   Left == 4 -> '$lm_name'(X, A), '$lm_name'(Y, B), compare(Found, A, B)
        ;   compare(Found, X, Y)
        ),
        Order = Found
    ).

'$lm_order_lists'(Order, [X | Xs], [Y | Ys]) :-
    '$lm_order'(First, X, Y),
    (   First \== (=) -> Order = First
    ;   '$lm_rank'(Xs, 1), '$lm_rank'(Ys, 1) -> '$lm_order_lists'(Order, Xs, Ys)
    ;   '$lm_order'(Order, Xs, Ys)
    ).

'$lm_rank'(X, Rank) :-
    '$lm_force'(X),
    (   var(X) -> Rank = 0
    ;   X = [_ | _] -> Rank = 1
    ;   number(X) -> Rank = 2
    ;   string(X) -> Rank = 3
    ;   atom(X) -> Rank = 4
    ;   Rank = 5
    ).

'$lm_name'(X, Name) :- ( X == [] -> Name = nil ; Name = X ).

'$lm_exploden'(Codes, X) :-
    (   var(X) -> '$lm_expect_list'(Codes), name(Made, Codes), ( Made == nil -> X = [] ; X = Made )
    ;   '$lm_text'(X, false, Text), atom_codes(Text, Codes)
    ).

'$lm_new_symbol'(Words, Symbol) :-
    ( Words == [] -> Prefix = [g] ; Prefix = Words ), '$fresh_number'(Number),
    append(Prefix, [Number], Parts), '$join'(Parts, -, Symbol).

% Lists

'$lm_expect_list'(List) :-
    '$skip_list'(List, _, Tail),
    (   Tail == [] -> true
    ;   '$lm_is_lazy'(Tail) -> '$lm_force'(Tail), '$lm_expect_list'(Tail)
    ;   '$lm_expected'(list, List)
    ).

'$lm_append'([], []).
'$lm_append'([Part | Parts], All) :-
    ( Parts == [] -> All = Part ; append(Part, Rest, All), '$lm_append'(Parts, Rest) ).

'$lm_reverse'(Reversed, List) :-
    ( is_list(Reversed) -> '$reverse'(Reversed, [], List) ; '$reverse'(List, [], Found), Reversed = Found ).

'$lm_length'(Length, List, Rest) :-
    (   integer(Length) -> Length >= 0, '$lm_skip'(Length, List, Rest)
    ;   var(Length),
        (   Rest == [], '$skip_list'(List, Known, Tail), Tail == [] -> Length = Known
        ;   '$lm_count'(List, Rest, 0, Length)
        )
    ).

'$lm_skip'(0, List, Rest) :- !, List = Rest.
'$lm_skip'(Count, [_ | List], Rest) :- Fewer is Count - 1, '$lm_skip'(Fewer, List, Rest).

'$lm_count'(Rest, Rest, Length, Length).
'$lm_count'([_ | List], Rest, Known, Length) :- Next is Known + 1, '$lm_count'(List, Rest, Next, Length).

'$lm_map'(Predicate, Lists) :-
    (   member(List, Lists), nonvar(List)
    ->  ( List == [] -> '$lm_all_empty'(Lists) ; '$lm_map_more'(Predicate, Lists) )
    ;   ( '$lm_all_empty'(Lists) ; Lists \== [], '$lm_map_more'(Predicate, Lists) )
    ).

'$lm_all_empty'([]).
'$lm_all_empty'([[] | Lists]) :- '$lm_all_empty'(Lists).

'$lm_map_more'(Predicate, Lists) :-
    '$columns'(Lists, Firsts, Rests), '$lm_apply'(Predicate, Firsts), '$lm_map'(Predicate, Rests).

% Each new element goes in front.
'$lm_union'(Lists, Union) :-
    maplist('$lm_expect_list', Lists), append(Lists, All), foldl('$lm_adjoin', All, [], Found), Union = Found.

'$lm_adjoin'(X, Set, Larger) :- ( memberchk(X, Set) -> Larger = Set ; Larger = [X | Set] ).

'$lm_intersection'([], []).
'$lm_intersection'([First | Others], Common) :-
    maplist('$lm_expect_list', [First | Others]), include('$lm_in_each'(Others), First, Found),
    Common = Found.

'$lm_in_each'(Lists, X) :- maplist(memberchk(X), Lists).

'$lm_sort'(List, Predicate, Sorted) :-
    '$lm_expect_list'(List), predsort('$lm_precedes'(Predicate), List, Found), Sorted = Found.

% Elements keep their order unless the predicate says otherwise.
'$lm_precedes'(Predicate, Order, X, Y) :- ( \+ '$lm_apply'(Predicate, [Y, X]) -> Order = (<) ; Order = (>) ).

'$lm_substitute'(Term, Test, Old, New, Result) :-
    (   '$lm_apply'(Test, [Term, Old]) -> Result = New
    ;   '$lm_force'(Term), nonvar(Term), Term = [X | Xs]
    ->  Result = [Y | Ys], '$lm_substitute'(X, Test, Old, New, Y), '$lm_substitute'(Xs, Test, Old, New, Ys)
    ;   Result = Term
    ).

% Collections

'$lm_distinct'(All, Set) :- '$lm_force_all'(All), list_to_set(All, Found), Set = Found.

'$lm_ordered_set'(Bag, Set) :- predsort('$lm_order', Bag, Found), Set = Found.

% One bag for each binding of Outer. A solution that leaves it partly unbound belongs to every bag that it
% fits.
'$lm_group'(Pairs, Outer, Bag) :-
    pairs_keys(Pairs, Keys),
    (   ground(Keys)
    ->  '$numbered'(Pairs, 0, Numbered), maplist('$lm_by_key', Numbered, Keyed), keysort(Keyed, Sorted),
        '$bags'(Sorted, Bags), sort(2, @<, Bags, InOrder), member(Outer-Found, InOrder),
        pairs_values(Found, Bag)
    ;   append(Earlier, [Key | _], Keys), \+ ( member(Other, Earlier), Other =@= Key ),
        \+ ( member(Other, Keys), subsumes_term(Key, Other), \+ Other =@= Key ), Outer = Key,
        '$lm_fitting'(Pairs, Outer, Found), Bag = Found
    ).

'$lm_by_key'(Key-X-Position, Key-(Position-X)).

'$lm_fitting'([], _, []).
'$lm_fitting'([Key-X | Pairs], Outer, Bag) :-
    ( subsumes_term(Key, Outer) -> Key = Outer, Bag = [X | Rest] ; Bag = Rest ),
    '$lm_fitting'(Pairs, Outer, Rest).

% Text

'$lm_print'(Sink, Format, Args) :-
    '$lm_force_all'(Args), '$lm_ordinary'(Args, Shown), '$lm_format'(Sink, Format, Shown).

'$lm_format'(Sink, Format, Args) :-
    ( atomic(Format) -> atom_chars(Format, Chars) ; '$lm_expected'(string, Format) ),
    '$lm_writing_to'(Sink, '$lm_write_format'(Chars, Args)).

'$lm_write_format'([], _).
'$lm_write_format'([Char | Chars], Args) :-
    (   Char \== (~) -> put_char(Char), '$lm_write_format'(Chars, Args)
    ;   Chars = [Letter | Rest], downcase_atom(Letter, Directive), '$lm_directive'(Directive, Args, Left)
    ->  '$lm_write_format'(Rest, Left)
    ;   '$lm_error'('wrong-type',
            'format knows ~~a ~~s ~~d ~~% ~~& and ~~~~, and the first three each need an argument', [])
    ).

'$lm_directive'(a, [X | Args], Args) :- '$lm_text'(X, false, Text), write(Text).
'$lm_directive'(s, [X | Args], Args) :- '$lm_text'(X, true, Text), write(Text).
'$lm_directive'(d, Args, Left) :- '$lm_directive'(a, Args, Left).
'$lm_directive'('%', Args, Args) :- nl.
'$lm_directive'(&, Args, Args) :- format('~N').
'$lm_directive'(~, Args, Args) :- put_char(~).

% The optional arguments are a stream, and what stands for its end. Without them, a name is the same variable
% in all that one query reads.
'$lm_read'(Term, Optional) :-
    '$lm_input'(Optional, Stream),
    ( '$lm_read_form'(Stream, Found, Names) -> true ; Names = [], '$lm_at_end'(Optional, Found) ),
    ( Optional == [] -> '$root'(Known), foldl('$lm_adjoin', Names, Known, All), '$set_root'(All) ; true ),
    Term = Found.

'$lm_tyi'(Code, Optional) :-
    '$lm_input'(Optional, Stream), get_code(Stream, Next),
    ( Next >= 0 -> Code = Next ; '$lm_at_end'(Optional, Code) ).

'$lm_input'(Optional, Stream) :-
    ( Optional = [Given | _], Given \== t, Given \== [] -> Stream = Given ; current_input(Stream) ).

'$lm_at_end'(Optional, Value) :-
    ( Optional = [_, Given] -> Value = Given ; '$lm_error'('end-of-file', 'the input has ended', []) ).
