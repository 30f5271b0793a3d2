%? X is 2 ** 100, Y is X // 3 mod 1000, Z is -X >> 98  ==>  X = 1267650600228229401496703205376, Y = 125, Z = -4
%? X is 1152921504606846975 + 1, Y is X - 1, integer(X), Y == 1152921504606846975  ==>  X = 1152921504606846976, Y = 1152921504606846975
%? X is -9223372036854775808 // -1  ==>  X = 9223372036854775808
%? A is -7 // 2, B is -7 mod 2, C is -7 rem 2, D is -7 div 2, E is 7 / 2, F is 8 / 2  ==>  A = -3, B = 1, C = -1, D = -4, E = 3.5, F = 4
%? A is round(2.5), B is truncate(1.0e20), C is max(1, 2.0), D is gcd(12, 18), E is sign(-3.0)  ==>  A = 3, B = 100000000000000000000, C = 2.0, D = 6, E = -1.0
%? X is 1 / 0  ==>  error: evaluation error: zero divisor, in (is)/2
%? X is foo + 1  ==>  error: expected evaluable, found foo/0, in (is)/2
%? X is Y + 1  ==>  error: an argument is not bound, in (is)/2
%? E = 1 + 2, X is E * 3, 1 =:= 1.0  ==>  E = 1+2, X = 9

%? functor(T, f, 2), arg(1, T, a), T =.. L  ==>  T = f(a,_), L = [f,a,_]
%? arg(N, f(a, b), X)  ==>  N = 1, X = a ; N = 2, X = b
%? copy_term(f(X, Y, X), f(a, b, C))  ==>  C = a
%? msort([f(x), b, 2, 1.0, "", a(1, 2), 1], L)  ==>  L = [1.0,1,2,[],b,f(x),a(1,2)]
%? keysort([b-1, a-2, b-0], L), sort(0, @>=, [1, 3, 1], M)  ==>  L = [a-2,b-1,b-0], M = [3,1,1]
%? unify_with_occurs_check(X, f(X))  ==>  no
%? _X = f(_X), _Y = f(f(_Y)), _X = _Y, _X == _Y, copy_term(_X, _Z), cyclic_term(_Z)  ==>  yes
%? T = f(a), ( setarg(1, T, b), write(T), fail ; true )  ==>  "f(b)", T = f(a)

%? atom_concat(A, B, ab)  ==>  A = '', B = ab ; A = a, B = b ; A = ab, B = ''
%? sub_atom(héllo, B, _, _, l), atom_length(héllo, N)  ==>  B = 2, N = 5 ; B = 3, N = 5
%? atom_chars(X, ['1', '2']), number_codes(N, " 0x1F"), char_code(C, 97)  ==>  X = '12', N = 31, C = a
%? number_codes(N, "3x")  ==>  error: syntax error: illegal number, in number_codes/2
%? atomic_list_concat(L, ',', 'a,b'), atomic_list_concat([x, 1], -, A)  ==>  L = [a,b], A = 'x-1'
%? term_to_atom(T, 'f(X, Y, X)'), T = f(1, 2, Z)  ==>  T = f(1,2,1), Z = 1

%? writeq([- 1, -(1), -(-(1)), -a, 1 - -1, -(-), \+a, 1 - (2 - 3), (a :- b, c), f(:-), {a, b}, 'a b', '\n', [a|b]])  ==>  "[-(1),-(1),- -(1),-a,1- -1,- (-),\+a,1-(2-3),(a:-b,c),f(:-),{a,b},'a b','\n',[a|b]]"
%? write_canonical([1 + 2, 'A']), print('$VAR'(27))  ==>  "[+(1,2),'A']B1"
%? format("~a|~q|~2f|~D|~s|~8|x~n", [a, 'B', 3.14159, 1234567, "cs"])  ==>  "a|'B'|3.14|1,234,567|cs|x\n"
%? format("~w~t~6|~t~w~4+", [ab, 7])  ==>  "ab       7"
%? format("~w ~w", [a])  ==>  "a ", error: not enough arguments
%? with_output_to(atom(A), (write(a), nl))  ==>  A = 'a\n'
%? op(700, xfx, likes), X =.. [likes, a, b], current_op(P, T, likes)  ==>  X = (a likes b), P = 700, T = xfx
%? foo(  ==>  error: syntax error: expected a term

%? length(L, 2), nth1(I, [a, b], b), last([1, 2], X), reverse([1, 2], R)  ==>  L = [_,_], I = 2, X = 2, R = [2,1]
%? maplist(succ, [1, 2], L), foldl(plus, L, 0, S), exclude(=(2), L, M)  ==>  L = [2,3], S = 5, M = [3]
%? permutation([1, 2], P)  ==>  P = [1,2] ; P = [2,1]
%? flatten([a, [b, [c]], []], F), list_to_set([b, a, b], S), sum_list([1, 2.5], N)  ==>  F = [a,b,c], S = [b,a], N = 3.5
%? predsort(compare, [c, a, c], L), numlist(1, 3, N), subtract(N, [2], M)  ==>  L = [a,c], N = [1,2,3], M = [1,3]
%? numlist(1, 200, _Ns), findall(K-N, (member(N, _Ns), K is N * 37 mod 201), _Ps), list_to_assoc(_Ps, _T), assoc_to_keys(_T, _Ns), get_assoc(74, _T, V), arg(3, _T, _H), _H < 11  ==>  V = 2
%? maplist([X, Y]>>(Y is X * 2), [1, 2], L), maplist(S/[Z]>>(Z = S), M), M = [_, b], !  ==>  L = [2,4], S = b, M = [b,b]
%? transpose_pairs([a-2, b-1, c-2], _T), group_pairs_by_key(_T, G)  ==>  G = [1-[b],2-[a,c]]
%? string_concat(ab, "c", S), string_length(S, N), sub_string(S, 1, 1, _, P), string_chars(S, Cs), number_string(X, "12")  ==>  S = "abc", N = 3, P = "b", Cs = [a,b,c], X = 12
%? char_type(C, digit(5)), char_type('A', upper(L)), code_type(0'!, punct), \+ char_type(' ', alpha)  ==>  C = '5', L = a
%? gensym(g, A), gensym(g, B), random_between(3, 3, N), random_member(M, [a])  ==>  A = g1, B = g2, N = 3, M = a
