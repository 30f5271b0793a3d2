% Dicts.

origin(point{y: 0, x: 1 - 1}).
%? origin(P), get_dict(K, P, V)  ==>  P = point{x:1-1,y:0}, K = x, V = 1-1 ; P = point{x:1-1,y:0}, K = y, V = 0
%? origin(point{x: X, y: Y})  ==>  X = 1-1, Y = 0
%? origin(point{x: _})  ==>  no

moved(P, P.put(x, X)) :- X is P.x + 1.
depth(D, N) :- ( D.get(inner) = I -> depth(I, M), N is M + 1 ; N = 0 ).
names(Ds, L) :- findall(N, ( member(D, Ds), N = D.name.first ), L).
%? moved(p{x: 1, z: a}, Q)  ==>  Q = p{x:2,z:a}
%? depth(a{inner: b{inner: c{}}}, N)  ==>  N = 2
%? names([p{name: n{first: a}}, p{name: n{first: b}}], L)  ==>  L = [a,b]
%? X = t{a: 1}.get(b, none), Y = t{a: 1}.put(_{b: 2, a: 3})  ==>  X = none, Y = t{a:3,b:2}
%? catch(_ = t{a: 1}.b, error(existence_error(What, Key, _), _), true)  ==>  What = key, Key = b

%? dict_pairs(D, t, [b = 2, a(1)]), del_dict(a, D, V, E)  ==>  D = t{a:1,b:2}, V = 1, E = t{b:2}
%? _{a: X} :< t{a: 1, b: 2}, _{b: Y, c: 3} >:< t{a: 1, b: 2}, \+ _{c: _} :< t{}  ==>  X = 1, Y = 2
%? catch(dict_create(_, t, [a-1, a-2]), error(E, _), true)  ==>  E = duplicate_key(a)
%? X = t{a: 1, a: 2}  ==>  error: syntax error: expected an operator or a full stop
