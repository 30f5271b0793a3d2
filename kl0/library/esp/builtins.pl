% ESP's own builtins, each with the goal that it stands for. The rest are Prolog's.

'$esp_builtin'(X is Y, X = Y).
'$esp_builtin'(X =:= Y, X == Y).
'$esp_builtin'(X =\= Y, X \== Y).
'$esp_builtin'(X < Y, '$<'(X, Y)).
'$esp_builtin'(X > Y, '$>'(X, Y)).
'$esp_builtin'(X =< Y, '$=<'(X, Y)).
'$esp_builtin'(X >= Y, '$>='(X, Y)).
'$esp_builtin'(add(X, Y, Z), '$is'(Z, X + Y)).
'$esp_builtin'(subtract(X, Y, Z), '$is'(Z, X - Y)).
'$esp_builtin'(multiply(X, Y, Z), '$is'(Z, X * Y)).
'$esp_builtin'(divide(X, Y, Z), '$is'(Z, '$quotient'(X, Y))).
'$esp_builtin'(minus(X, Y), '$is'(Y, - X)).
'$esp_builtin'(divide_with_remainder(X, Y, Q, R), ('$is'(Q, X // Y), '$is'(R, X rem Y))).
'$esp_builtin'(integer_to_floating_point(I, F), '$is'(F, float(I))).
'$esp_builtin'(floating_point_to_integer(F, I), '$is'(I, truncate(F))).
'$esp_builtin'(relative_cut(N), '$esp_relative_cut'(N)) :- '$track_levels'.
'$esp_builtin'(new_heap_vector(V, N), '$new_heap_vector'(V, N)).
'$esp_builtin'(heap_vector(V, N), '$heap_vector'(V, N)).
'$esp_builtin'(vector_element(V, I, E), '$esp_element'(V, I, E)).
'$esp_builtin'(set_vector_element(V, I, E), '$set_heap_element'(V, I, E)).
'$esp_builtin'(new_string(S, N, Bits), '$esp_new_string'(S, N, Bits)).
'$esp_builtin'(string(S, N, Bits), '$string'(S, N, Bits)).
'$esp_builtin'(string(S), '$string'(S, _, _)).
'$esp_builtin'(string_element(S, I, C), '$string_element'(S, I, C)).
'$esp_builtin'(set_string_element(S, I, C), '$set_string_element'(S, I, C)).
'$esp_builtin'(substring(S, From, Length, New), '$esp_substring'(S, From, Length, New)).
'$esp_builtin'(equal_string(S, T), '$esp_equal_string'(S, T)).

% {f, x} is f(x). The engine unifies it with a '$vector'/2 too, whose first element may be bound later.
'$esp_vector'([], {}).
'$esp_vector'([First | Rest], Vector) :-
    (   atom(First), Rest \== [], First \== '.', First \== '$vector' -> Vector =.. [First | Rest]
    ;   Vector =.. ['$vector', First | Rest]
    ).

'$esp_elements'(Vector, Elements) :-
    (   Vector == {} -> Elements = []
    ;   '$heap_vector'(Vector, Length)
    ->  Last is Length - 1, findall(E, ( between(0, Last, I), '$heap_element'(Vector, I, E) ), Elements)
    ;   compound(Vector), Vector \= [_ | _], Vector =.. Parts,
        ( Parts = ['$vector' | Rest] -> Elements = Rest ; Elements = Parts )
    ).

'$esp_element'(Vector, Index, Element) :-
    (   \+ compound(Vector) -> '$heap_element'(Vector, Index, Element)
    ;   Vector = [_ | _] -> '$expected'(vector, Vector, vector_element/3)
    ;   functor(Vector, Name, Arity), ( Name == '$vector' -> '$is'(At, Index + 1) ; '$is'(At, Index) ),
        (   ( Index < 0 ; At > Arity ) -> '$error'(domain_error(index, Index), vector_element/3)
        ;   At == 0 -> Element = Name
        ;   arg(At, Vector, Element)
        )
    ).

'$esp_new_string'(String, Length, Bits) :-
    ( integer(Length) -> '$new_string'(String, Length, Bits) ; '$expected'(integer, Length, new_string/3) ).

'$esp_expect_string'(String, Length, Bits, Context) :-
    ( '$string'(String, Length, Bits) -> true ; '$expected'(string, String, Context) ).

'$esp_substring'(String, From, Length, New) :-
    '$esp_expect_string'(String, _, Bits, substring/4), '$esp_new_string'(Part, Length, Bits),
    Last is Length - 1,
    forall(between(0, Last, I),
        ( '$is'(At, From + I), '$string_element'(String, At, Code), '$set_string_element'(Part, I, Code) )),
    New = Part.

'$esp_equal_string'(S, T) :-
    '$esp_expect_string'(S, Length, _, equal_string/2), '$esp_expect_string'(T, Other, _, equal_string/2),
    Length == Other, Last is Length - 1,
    forall(between(0, Last, I), ( '$string_element'(S, I, Code), '$string_element'(T, I, Code) )).
