% The library that is loaded on demand, and conditional compilation.

:- if(current_predicate(nothing/0)).
branch(first).
this is ( not Prolog.
:- if(true).
branch(nested).
:- endif.
:- elif(true).
branch(second).
:- else.
branch(third).
:- endif.

point(X-Y) --> integer(X), ",", blanks, integer(Y).

% A program's own definition wins, and a name that it only retracts is not the library's.
digit(own, S, S).

%? branch(X)  ==>  X = second
%? digit(X, [], []), \+ retract(limit(_, _))  ==>  X = own
%? phrase(sequence(point, "\n", Ps), "1, -2\n30,+4")  ==>  Ps = [1- -2,30-4]
%? phrase((string_without(":", _K), ":", whites, number(N), remainder(R)), "k: 1.5e2!"), atom_codes(K, _K)  ==>  N = 150.0, R = [33], K = k
%? phrase(integer(-12), _Cs), atom_codes(A, _Cs), phrase(xinteger(X), "fF")  ==>  A = '-12', X = 255
%? open_string('a\n\nb', _S), read_line_to_string(_S, A), read_line_to_codes(_S, B), read_line_to_string(_S, C), read_line_to_string(_S, D)  ==>  A = "a", B = [], C = "b", D = end_of_file
%? open_string(' ab ,é→d', _S), read_string(_S, ",", " ", Stop, A), read_string(_S, "→", "", _, B), read_string(_S, 5, C)  ==>  Stop = 44, A = "ab", B = "é", C = "d"

%? must_be(list(integer), [1]), must_be(between(1, inf), 2)  ==>  yes
%? member(_T-_X, [positive_integer-0, list-[a|_], list(atom)-[1], oneof([a])-b, odd-1]), catch(must_be(_T, _X), error(E, _), true)  ==>  E = type_error(positive_integer,0) ; E = instantiation_error ; E = type_error(atom,1) ; E = domain_error(oneof([a]),b) ; E = existence_error(type,odd)
%? S = s([]), forall(between(1, 3, _N), (arg(1, S, _L), _F is _N / 2, nb_setarg(1, S, [_F|_L]), length(_, 50000)))  ==>  S = s([1.5,1,0.5])
%? _S = s(0), ( between(1, 200000, _N), nb_setarg(1, _S, f(_N, _)), fail ; _S = s(f(Last, x)) )  ==>  Last = 200000

%? limit(2, offset(1, distinct(X, member(X, [a, a, b, a, c, d]))))  ==>  X = b ; X = c
%? order_by([desc(X), asc(Y)], member(X-Y, [1-b, 2-z, 1-a]))  ==>  X = 2, Y = z ; X = 1, Y = a ; X = 1, Y = b
%? numlist(1, 50, _Ks), pairs_keys_values(_Ps, _Ks, _Ks), list_to_assoc(_Ps, _A), numlist(2, 49, _Ds), foldl([K, B, C]>>del_assoc(K, B, _, C), _Ds, _A, _Z), findall(_K, gen_assoc(_K, _Z, _), Left)  ==>  Left = [1,50]
%? clumped([a, a, b, a], C), scanl(plus, [1, 2], 0, S), convlist([X, Y]>>(X > 1, Y is X * X), [1, 3], L)  ==>  C = [a-2,b-1,a-1], S = [0,1,3], L = [9]

%? date_time_stamp(date(2000, 3, 0, 1, 0, 0, -3600, -, -), S)  ==>  S = 951782400.0
%? stamp_date_time(951782400.5, D, 'UTC')  ==>  D = date(2000,2,29,0,0,0.5,0,'UTC',-)
%? stamp_date_time(0, D, 60)  ==>  D = date(1969,12,31,23,59,0.0,60,-,-)
%? stamp_date_time(0, _D, 'UTC'), date_time_value(time_zone, _D, Z)  ==>  Z = 'UTC'
%? include(is_alpha, [a, '1', '_', é], L)  ==>  L = [a,é]
%? day_of_the_week(date(1900, 3, 1), D)  ==>  D = 4
%? forall((between(-9000, 9000, _N), _S is _N * 86400 * 73), (stamp_date_time(_S, _D, 0), date_time_stamp(_D, _T), _T =:= _S, arg(3, _D, _Day), between(1, 31, _Day)))  ==>  yes
%? concurrent_maplist(succ, [1, 2], L)  ==>  L = [2,3]

%? list_to_heap([3-a, 1-b, 1-c, 2-d], _H), heap_to_list(_H, L), heap_size(_H, N)  ==>  L = [1-c,1-b,2-d,3-a], N = 4
%? list_to_heap([3-a, 1-b], _H), delete_from_heap(_H, P, a, _R), heap_to_list(_R, L)  ==>  P = 3, L = [1-b]
%? rb_new(_A), rb_insert(_A, k, 1, _B), \+ rb_insert_new(_B, k, 2, _), rb_apply(_B, k, succ, _C), rb_visit(_C, L)  ==>  L = [k-2]
%? swritef(S, '%w|%3l|%3r|%3c|%s%n%r\\l%w', [f(x), a, b, c, `de`, 65, z, 2])  ==>  S = "f(x)|a  |  b| c |deAzz\n%w"
%? recordz(k(1), b), recorda(k(2), a, _R), findall(_X, recorded(k(3), _X), L), erase(_R), recorded(K, Y)  ==>  L = [a,b], K = k(_), Y = b
%? open_string(' \n a;b', _S), get(_S, A), skip(_S, ;), get0(_S, B), get(_S, C)  ==>  A = 97, B = 98, C = -1
%? option(a(X), [b(1), a = 2]), option(c(Y), [], 3), \+ option(a(1), [a(2), a(1)])  ==>  X = 2, Y = 3
%? mapsubterms([a, b]>>true, f(a, [g(a)]), T), occurrences_of_var(b, T, N)  ==>  T = f(b,[g(b)]), N = 2
%? string_lines('a\n\nb\n', L), string_lines(T, L)  ==>  L = ["a","","b"], T = "a\n\nb\n"
%? file_directory_name('a/b.c/d.e', D), file_base_name('a/b/', B), file_name_extension(N, E, 'a.b.c')  ==>  D = 'a/b.c', B = b, N = 'a.b', E = c
%? X is lcm(4, -6) + popcount(7) + trunc(log10(1000.5)), string_chars(_S, [a]), Y is _S  ==>  X = 18, Y = 97
%? set_random(seed(7)), randset(3, 50, _A), set_random(seed(7)), randset(3, 50, _A), length(_A, N)  ==>  N = 3
%? get_time(_A), sleep(0.03), get_time(_B), _B - _A >= 0.029  ==>  yes
%? nb_setval(gone, 1), nb_delete(gone), nb_current(gone, _)  ==>  no
%? ord_subtract([a | T], [a], R), T == R, T = []  ==>  T = [], R = []
%? findnsols(2, _X, between(1, 5, _X), L)  ==>  L = [1,2] ; L = [3,4] ; L = [5]
%? findnsols(2, _X, between(1, 2, _X), L), findnsols(2, _, fail, M)  ==>  L = [1,2], M = []
%? atom_string([97, 98], S), atom_string([], T)  ==>  S = "ab", T = "[]"
