% Writing, format/2, classes of characters, and strings.

:- op(400, fy, neg).
:- op(400, xfy, **>).

classes(Char, Classes) :- findall(Class, ( char_type(Char, Class), atom(Class) ), Classes).

%? writeq([*(neg(u), v), neg(*(u, v)), *(**>(a, b), c), '|'(a, b), ((-) :- (-))])  ==>  "[(neg u)*v,neg u*v,(a**>b)*c,'|'(a,b),((-):-(-))]"
%? write_term([[a,b,c],[d,e,f],g], [max_depth(4)])  ==>  "[[a,b|...],[d|...],g]"
%? write_term(f([[[[[a]]]]], g(h(i))), [max_depth(3)])  ==>  "f([[...]],g(h(...)))"
%? _L = [_L], write(_L)  ==>  "[[[[[[[[[[...]]]]]]]]]]"
%? functor(_T, f, 30), _T =.. [_|_Args], maplist(=(_T), _Args), with_output_to(string(_S), write(_T)), string_length(_S, _N), _N < 2000000  ==>  yes

%? format('~2f ~0f ~1f', [10^25, 9007199254740993, -3])  ==>  "10000000000000000000000000.00 9007199254740993 -3.0"
%? format('~20e ~2e ~0e ~1e ~e', [10^25 + 10^6, 99999, 25, -7, 0])  ==>  "1.00000000000000000010e+25 1.00e+05 2e+01 -7.0e+00 0.000000e+00"
%? format('~3g ~3g ~3g ~g', [3.14159, 31415.9, 100, 0.5])  ==>  "3.14 3.14e+04 100 0.5"
%? format('~3s|~9s', [abcdef, abc])  ==>  "abc|abc"
%? forall(member(_F-_A, ['~*c'-[3000000, 0'x], '~2999998f'-[0.5], '~t~3000000|'-[], '~3000000n'-[]]), (format(string(_S), _F, _A), string_length(_S, 3000000)))  ==>  yes
%? catch(format('~99999999999999999999999c', [0'x]), error(E, _), true)  ==>  E = resource_error(memory)

%? classes(a, L)  ==>  L = [lower,alnum,alpha,csym,csymf,graph,print,ascii,prolog_atom_start,prolog_identifier_continue]
%? classes('\n', L)  ==>  L = [space,cntrl,ascii,end_of_line,newline]
%? classes('.', L)  ==>  L = [punct,graph,print,ascii,period,prolog_symbol]
%? char_type('F', xdigit(W)), char_type(語, alpha), code_type(-1, end_of_file), \+ char_type(g, xdigit(_))  ==>  W = 15
%? char_type(U, upper(é)), char_type(L, to_lower('A')), char_type(a, to_lower(X)), char_type('1', to_upper(D))  ==>  U = 'É', L = a, X = 'A', D = '1'

%? split_string("a,b,,c", ",", "", L)  ==>  L = ["a","b","","c"]
%? split_string("/home/ann//x", "/", "", L)  ==>  L = ["","home","ann","","x"]
%? split_string("  a  b ", " ", " ", L), split_string(" a , b ", ",", " ", M), split_string("", ",", "", N)  ==>  L = ["a","b"], M = ["a","b"], N = [""]
%? sub_atom(aébé, B, _, A, é)  ==>  B = 1, A = 2 ; B = 3, A = 0
%? string_concat(A, B, é)  ==>  A = "", B = "é" ; A = "é", B = ""
%? atom_concat(A, 2, a2), atom_concat(1, 2, '12'), string_concat(a, b, ab)  ==>  A = a
%? string_upper(aé, U), string_code(2, U, C), term_string(f(_, 'A'), _S), term_string(T, _S)  ==>  U = "AÉ", C = 201, T = f(_,'A')
