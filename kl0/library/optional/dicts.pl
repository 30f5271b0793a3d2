% Dicts. `Tag{a: 1}` is read as '$dict'(Tag, [a-1]), with the keys in order, and `D.a` as '$dot'(D, a).

is_dict(Dict) :- is_dict(Dict, _).
is_dict(Dict, Tag) :- nonvar(Dict), Dict = '$dict'(Tag, _).

'$dict_parts'(Dict, Tag, Pairs) :- ( is_dict(Dict) -> Dict = '$dict'(Tag, Pairs) ; '$expected'(dict, Dict, _) ).

dict_create('$dict'(Tag, Pairs), Tag, Items) :-
    must_be(list, Items), maplist('$dict_pair', Items, Given), keysort(Given, Sorted),
    ( nextto(Key-_, Key-_, Sorted) -> '$error'(duplicate_key(Key), _) ; Pairs = Sorted ).

'$dict_pair'(Item, Key-Value) :-
    (   nonvar(Item), ( memberchk(Item, [Key-Value, Key = Value, Key : Value]) ; Item =.. [Key, Value] )
    ->  ( ( atom(Key) ; integer(Key) ) -> true ; '$expected'(dict_key, Key, _) )
    ;   '$expected'(pair, Item, _)
    ).

dict_pairs(Dict, Tag, Pairs) :-
    ( var(Dict) -> dict_create(Dict, Tag, Pairs) ; '$dict_parts'(Dict, Tag, Pairs) ).
dict_keys(Dict, Keys) :- '$dict_parts'(Dict, _, Pairs), pairs_keys(Pairs, Keys).
dict_size(Dict, Size) :- '$dict_parts'(Dict, _, Pairs), length(Pairs, Size).

get_dict(Key, Dict, Value) :-
    '$dict_parts'(Dict, _, Pairs), ( var(Key) -> member(Key-Value, Pairs) ; memberchk(Key-Value, Pairs) ).
get_dict(Key, Before, Old, New, After) :- get_dict(Key, Before, Old), put_dict(Key, Before, New, After).

put_dict(Key, Before, Value, After) :- put_dict([Key-Value], Before, After).
put_dict(Given, Before, '$dict'(Tag, Pairs)) :-
    ( is_list(Given) -> dict_create(Changes, _, Given) ; Changes = Given ), '$dict_parts'(Changes, _, New),
    '$dict_parts'(Before, Tag, Old), append(New, Old, Both), sort(1, @<, Both, Pairs).

del_dict(Key, Before, Value, '$dict'(Tag, Rest)) :-
    '$dict_parts'(Before, Tag, Pairs), get_dict(Key, Before, Value), selectchk(Key-_, Pairs, Rest).

select_dict(Part, Whole, '$dict'(_, Rest)) :-
    '$dict_parts'(Part, Tag, Wanted), '$dict_parts'(Whole, Tag, Pairs), foldl(selectchk, Wanted, Pairs, Rest).

':<'(Part, Whole) :- select_dict(Part, Whole, _).
'>:<'(A, B) :- '$dict_parts'(A, Tag, As), '$dict_parts'(B, Tag, Bs), maplist('$agrees_with'(Bs), As).

'$agrees_with'(Pairs, Key-Value) :- ( memberchk(Key-Other, Pairs) -> Value = Other ; true ).

'$dot_value'(Dict, Selector, Value) :-
    (   var(Selector) -> get_dict(Selector, Dict, Value)
    ;   atomic(Selector)
    ->  ( get_dict(Selector, Dict, Found) -> Value = Found ; '$error'(existence_error(key, Selector, Dict), _) )
    ;   Selector = get(Key) -> get_dict(Key, Dict, Value)
    ;   Selector = get(Key, Default) -> ( get_dict(Key, Dict, Found) -> Value = Found ; Value = Default )
    ;   Selector = put(Changes) -> put_dict(Changes, Dict, Value)
    ;   Selector = put(Key, New) -> put_dict(Key, Dict, New, Value)
    ;   existence_error(dict_function, Selector)
    ).

% Goals has the calls that give the value of each dot in a term, and then Last.
'$with_dots'(Term, Plain, Goals, Last) :-
    (   compound(Term)
    ->  Term =.. [Name | Parts], foldl('$with_dots', Parts, Args, Goals, Rest),
        (   Name == '$dot', Args = [Dict, Selector] -> Rest = ('$dot_value'(Dict, Selector, Plain), Last)
        ;   Plain =.. [Name | Args], Rest = Last
        )
    ;   Plain = Term, Goals = Last
    ).
