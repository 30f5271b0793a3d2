% The Lisp functions beyond those of lisp.pl: each one's name, arguments and value, and the goal that gives
% it.

'$lisp_library'(Name, Args, Value, ( Test -> Value = t ; Value = [] )) :- '$lisp_predicate'(Name, Args, Test).
'$lisp_library'(Name, Args, Value, '$is'(Value, Expression)) :- '$lisp_numeric'(Name, Args, Expression).
'$lisp_library'(Name, Args, Value, '$lisp_apply'(Usual, Args, Value)) :-
    memberchk(Name-Usual,
        [first-car, rest-cdr, rest1-cdr, second-cadr, third-caddr, fourth-cadddr, rest2-cddr, add1-'1+',
            sub1-'1-',
            lessp-(<), greaterp-(>), (^)-expt, eql-eq, nreverse-reverse]).
'$lisp_library'(Name, [List], Value, foldl('$lisp_access', Steps, List, Value)) :-
    atom(Name), atom_chars(Name, [c | Letters]), reverse(Letters, [r | Steps]), Steps = [_ | _],
    subset(Steps, [a, d]).
'$lisp_library'(values, Values, '$values'(Values), true).
'$lisp_library'('values-list', [Values], '$values'(Values), '$lm_expect_list'(Values)).
'$lisp_library'(identity, [X], X, true).
'$lisp_library'(gensym, [], Symbol, '$lm_new_symbol'([], Symbol)).
'$lisp_library'(set, [Name, Value], Value, '$lisp_set_global'(Name, Value)).
'$lisp_library'(symeval, [Name], Value, '$lisp_variable'(Name, [], Value)).
'$lisp_library'(get, [Symbol, Key], Value,
    ( '$fact'('$lisp_property'(Symbol, Key, Found)) -> Value = Found ; Value = [] )).
'$lisp_library'(putprop, [Symbol, Value, Key], Value,
    (retractall('$lisp_property'(Symbol, Key, _)), assertz('$lisp_property'(Symbol, Key, Value)))).
'$lisp_library'(open, [File | Options], Stream, '$lm_open'(File, Options, Stream)).
'$lisp_library'(close, [Stream], [], close(Stream)).

'$lisp_library'(mapcar, [Function, List | Lists], Values, '$lisp_map'([List | Lists], Function, Values)).
'$lisp_library'(mapc, [Function, List | Lists], List, '$lisp_map'([List | Lists], Function, _)).
'$lisp_library'(mapcan, [Function, List | Lists], All,
    ('$lisp_map'([List | Lists], Function, Values), '$lisp_append'(Values, All))).
'$lisp_library'(maplist, [Function, List], Values,
    ('$lisp_tails'(List, Tails), '$lisp_map'([Tails], Function, Values))).
'$lisp_library'('list*', Args, List, true) :- append(First, [Last], Args), append(First, Last, List).
'$lisp_library'(nthcdr, [N, List], Rest, '$lisp_drop'(N, List, Rest)).
'$lisp_library'(nth, [N, List], X, ('$lisp_drop'(N, List, Rest), '$lisp_parts'(Rest, X, _))).
'$lisp_library'(last, [List], Last, ('$lisp_tails'(List, Tails), last([[] | Tails], Last))).
'$lisp_library'(butlast, [List], Front, ('$lm_expect_list'(List), ( append(Front, [_], List) ; Front = [] ))).
'$lisp_library'('make-list', [Count | Options], List,
    ('$has_room'(Count), '$lisp_initial'(Options, Value), length(List, Count), '$lm_fill'(List, Value))).
'$lisp_library'(member, [X, List], Rest, '$lisp_member'(List, ==(X), Rest)).
'$lisp_library'(memq, [X, List], Rest, '$lisp_member'(List, '$lisp_eq'(X), Rest)).
'$lisp_library'(assoc, [X, List], Pair, '$lisp_assoc'(List, ==(X), Pair)).
'$lisp_library'(assq, [X, List], Pair, '$lisp_assoc'(List, '$lisp_eq'(X), Pair)).
'$lisp_library'(remove, [X, List], Rest, ('$lm_expect_list'(List), exclude(==(X), List, Rest))).
'$lisp_library'(remq, [X, List], Rest, ('$lm_expect_list'(List), exclude('$lisp_eq'(X), List, Rest))).
'$lisp_library'('remove-if', [Test, List], Rest,
    ('$lm_expect_list'(List), exclude('$lisp_holds'(Test), List, Rest))).
'$lisp_library'('remove-if-not', [Test, List], Rest,
    ('$lm_expect_list'(List), include('$lisp_holds'(Test), List, Rest))).
'$lisp_library'(subst, [New, Old, Tree], Result, '$lm_substitute'(Tree, identical, Old, New, Result)).
'$lisp_library'(sort, [List, Test], Sorted,
    ('$lm_expect_list'(List), predsort('$lisp_order'(Test), List, Sorted))).
'$lisp_library'(reduce, [Function, List], Value, '$lisp_reduce'(Function, List, Value)).

'$lisp_library'(string, [X], String, '$lm_text'(X, false, String)).
'$lisp_library'('string-append', Parts, String, '$join_string'(Parts, '', String)).
'$lisp_library'('string-length', [Text], Length, atom_length(Text, Length)).
'$lisp_library'('string-upcase', [Text], String, '$upper_string'(Text, String)).
'$lisp_library'('string-downcase', [Text], String, '$lower_string'(Text, String)).
'$lisp_library'(substring, [Text, From | To], String, '$lisp_substring'(Text, From, To, String)).

'$lisp_library'('make-array', [Size | Options], Array, '$lisp_make_array'(Size, Options, Array)).
'$lisp_library'(aref, [Array | Indices], Value, '$lisp_aref'(Array, Indices, Value)).
'$lisp_library'(aset, [Value, Array | Indices], Value,
    ('$lisp_element'(Array, Indices, Cells, At, _), '$set_heap_element'(Cells, At, [Value]))).
'$lisp_library'('array-dimensions', [Array], Sizes, '$lisp_array'(Array, Sizes, _, _)).
'$lisp_library'('array-length', [Array], Length,
    ('$lisp_array'(Array, _, Cells, _), '$heap_vector'(Cells, Length))).

'$lisp_library'('$defflavor', [Name, Variables, Components], Name,
    '$lisp_defflavor'(Name, Variables, Components)).
'$lisp_library'('$defmethod', [Selector, Parameters, Body], Selector,
    '$lisp_defmethod'(Selector, Parameters, Body)).
'$lisp_library'('make-instance', [Flavor | Options], Instance,
    '$lisp_make_instance'(Flavor, Options, Instance)).

'$lisp_predicate'(consp, [X], ( nonvar(X), X = [_ | _] )).
'$lisp_predicate'(listp, [X], ( X == [] ; nonvar(X), X = [_ | _] )).
'$lisp_predicate'(fixp, [X], integer(X)).
'$lisp_predicate'(integerp, [X], integer(X)).
'$lisp_predicate'(floatp, [X], float(X)).
'$lisp_predicate'(arrayp, [X], ( nonvar(X), X = '$array'(_, _, _) )).
'$lisp_predicate'(boundp, [Name], ( atom(Name), '$lisp_global'(Name, _) )).
'$lisp_predicate'(plusp, [X], '$>'(X, 0)).
'$lisp_predicate'(minusp, [X], '$<'(X, 0)).
'$lisp_predicate'(evenp, [X], '$is'(0, X mod 2)).
'$lisp_predicate'(oddp, [X], '$is'(1, X mod 2)).
'$lisp_predicate'(neq, [X, Y], \+ '$lisp_eq'(X, Y)).
'$lisp_predicate'(≠, [X, Y], \+ '$=:='(X, Y)).
'$lisp_predicate'(<>, [X, Y], \+ '$=:='(X, Y)).
'$lisp_predicate'('string-equal', [X, Y], ( '$lower_string'(X, Same), '$lower_string'(Y, Same) )).
'$lisp_predicate'(typep, [X, Type], '$lisp_typep'(X, Type)).
'$lisp_predicate'(unify, [X, Y], X = Y).
'$lisp_predicate'('value-cell-p', [X], '$lm_is_unbound'(X)).

'$lisp_numeric'(Name, [X], Expression) :-
    memberchk(Name-Function,
        [minus-(-), lognot-(\), signum-sign, floor-floor, ceiling-ceiling, round-round, truncate-truncate,
            sin-sin,
            cos-cos, exp-exp, log-log, random-random]),
    Expression =.. [Function, X].
'$lisp_numeric'(Name, [X, Y], Expression) :-
    memberchk(Name-Function, [(mod)-(mod), gcd-gcd, logand-(/\), logior-(\/), logxor-(xor), atan-atan2]),
    Expression =.. [Function, X, Y].
'$lisp_numeric'(Name, [X, Count], Expression) :-
    memberchk(Name, [ash, lsh]), integer(Count), Size is abs(Count),
    ( Count < 0 -> Expression = X >> Size ; Expression = X << Size ).

'$lisp_call'(Function, Args, Value) :- '$lisp_apply'(Function, Args, Result), !, '$lisp_first'(Result, Value).

'$lisp_holds'(Test, X) :- '$lisp_call'(Test, [X], Truth), Truth \== [].

% Lists

'$lisp_access'(a, List, Car) :- '$lisp_parts'(List, Car, _).
'$lisp_access'(d, List, Cdr) :- '$lisp_parts'(List, _, Cdr).

% It stops with the shortest list.
'$lisp_map'(Lists, Function, Values) :-
    (   member(List, Lists), List == [] -> Values = []
    ;   maplist('$lisp_parts', Lists, Args, Rests), '$lisp_call'(Function, Args, Value),
        Values = [Value | More],
        '$lisp_map'(Rests, Function, More)
    ).

'$lisp_tails'(List, Tails) :-
    ( nonvar(List), List = [_ | Rest] -> Tails = [List | More], '$lisp_tails'(Rest, More) ; Tails = [] ).

'$lisp_drop'(N, List, Rest) :-
    (   ( \+ '$>'(N, 0) ; List == [] ) -> Rest = List
    ;   '$lisp_parts'(List, _, Next), M is N - 1, '$lisp_drop'(M, Next, Rest)
    ).

'$lisp_member'(List, Test, Rest) :-
    '$lisp_parts'(List, X, Next),
    ( ( List == [] ; call(Test, X) ) -> Rest = List ; '$lisp_member'(Next, Test, Rest) ).

'$lisp_assoc'(List, Test, Pair) :-
    '$lisp_member'(List, '$lisp_has_key'(Test), Rest), '$lisp_parts'(Rest, Pair, _).

'$lisp_has_key'(Test, Pair) :- nonvar(Pair), Pair = [Key | _], call(Test, Key).

% Elements keep their order unless the test says otherwise.
'$lisp_order'(Test, Order, X, Y) :-
    '$lisp_call'(Test, [Y, X], Truth), ( Truth == [] -> Order = (<) ; Order = (>) ).

'$lisp_reduce'(Function, List, Value) :-
    '$lm_expect_list'(List),
    (   List = [First | Rest] -> foldl('$lisp_combine'(Function), Rest, First, Value)
    ;   '$lisp_call'(Function, [], Value)
    ).

'$lisp_combine'(Function, X, Before, After) :- '$lisp_call'(Function, [Before, X], After).

'$lisp_substring'(Text, From, Optional, String) :-
    ( Optional = [To] -> true ; atom_length(Text, To) ), '$is'(Length, To - From),
    (   '$string_slice'(Text, From, Length, String) -> true
    ;   '$lm_error'('wrong-type', '~s has no part from ~s to ~s', [Text, From, To])
    ).

% The value after a keyword.
'$lisp_option'([Word, Given | Options], Name, Value) :-
    ( Word == Name -> Value = Given ; '$lisp_option'(Options, Name, Value) ).

'$lisp_initial'(Options, Value) :-
    (   member(Name, [':initial-value', ':initial-element']), '$lisp_option'(Options, Name, Given)
    ->  Value = Given
    ;   Value = []
    ).

% An array is '$array'(Sizes, Cells, Initial). A cell holds [Value], or 0 until it is set.

'$lisp_make_array'(Size, Options, '$array'(Sizes, Cells, Initial)) :-
    ( is_list(Size) -> Sizes = Size ; Sizes = [Size] ), foldl('$lm_times', Sizes, 1, Length),
    '$new_heap_vector'(Cells, Length), '$lisp_initial'(Options, Initial).

'$lisp_array'(Array, Sizes, Cells, Initial) :-
    ( nonvar(Array), Array = '$array'(Sizes, Cells, Initial) -> true ; '$lm_expected'('Lisp array', Array) ).

'$lisp_element'(Array, Indices, Cells, At, Initial) :-
    '$lisp_array'(Array, Sizes, Cells, Initial),
    (   ground(Indices), '$lm_place'(Sizes, Indices, 0, Place) -> At is Place - 1
    ;   '$lm_error'('wrong-type', 'an array of size ~s has no element ~s', [Sizes, Indices])
    ).

'$lisp_aref'(Array, Indices, Value) :-
    '$lisp_element'(Array, Indices, Cells, At, Initial), '$heap_element'(Cells, At, Cell),
    ( Cell = [Own] -> Value = Own ; Value = Initial ).
