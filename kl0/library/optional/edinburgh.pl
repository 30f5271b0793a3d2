% What programs from before the standard use.
%
%   '$recorded'(Key, Reference, Term)

:- meta_predicate abolish(:, ?), checklist(1, ?), on_exception(?, 0, 0).

get(Code) :- current_input(S), get(S, Code).
get(S, Code) :- get_code(S, Next), ( between(0, 32, Next) -> get(S, Code) ; Code = Next ).
get0(S, Code) :- get_code(S, Code).
get_single_char(Code) :- get_code(user_input, Code).
skip(Char) :- current_input(S), skip(S, Char).
skip(S, Char) :- '$code_of'(Char, Code), repeat, get_code(S, Next), ( Next == Code ; Next == -1 ), !.
put(S, Char) :- '$code_of'(Char, Code), put_code(S, Code).
display(X) :- write_term(X, [quoted(true), ignore_ops(true)]).
write_ln(X) :- writeln(X).
seeing(S) :- current_input(S).
telling(S) :- current_output(S).
append(File) :- open(File, append, S), set_output(S).
reconsult(Files) :- consult(Files).
abolish(Name, Arity) :- abolish(Name / Arity).
checklist(G, Xs) :- maplist(G, Xs).
concat(A, B, Whole) :- atom_concat(A, B, Whole).
on_exception(Catcher, G, Recovery) :- catch(G, Catcher, Recovery).
raise_exception(Ball) :- throw(Ball).
otherwise.
'C'([X | Xs], X, Xs).

unknown(Old, New) :- current_prolog_flag(unknown, Old), set_prolog_flag(unknown, New).

recorda(Key, Term) :- recorda(Key, Term, _).
recordz(Key, Term) :- recordz(Key, Term, _).
recorded(Key, Term) :- recorded(Key, Term, _).
recorda(Key, Term, Reference) :- '$new_record'(Key, Term, Reference, Fact), asserta(Fact).
recordz(Key, Term, Reference) :- '$new_record'(Key, Term, Reference, Fact), assertz(Fact).
recorded(Key, Term, Reference) :-
    ( var(Key) -> Own = Key ; '$record_key'(Key, Own) ), '$fact'('$recorded'(Own, Reference, Term)).
instance(Reference, Term) :- must_be(nonvar, Reference), once(recorded(_, Term, Reference)).
erase(Reference) :-
    must_be(nonvar, Reference),
    ( retract('$recorded'(_, Reference, _)) -> true ; existence_error(db_reference, Reference) ).

'$new_record'(Key, Term, '$record'(N), '$recorded'(Own, '$record'(N), Term)) :-
    '$record_key'(Key, Own), '$fresh_number'(N).

% Only the name and the arity of a key count.
'$record_key'(Key, Own) :- functor(Key, Name, Arity), functor(Own, Name, Arity).

writef(Format) :- writef(Format, []).
writef(Format, Args) :- string_chars(Format, Chars), '$writef'(Chars, Args).
swritef(String, Format) :- swritef(String, Format, []).
swritef(String, Format, Args) :- with_output_to(string(String), writef(Format, Args)).

% What is no directive, or lacks its argument, is written as it stands.
'$writef'([], _).
'$writef'([Char | Chars], Args) :-
    (   Char == '%', '$writef_directive'(Chars, Rest, Args, Left, G) -> call(G)
    ;   Char == (\), '$writef_escape'(Chars, Rest, Meant) -> put_char(Meant), Left = Args
    ;   put_char(Char), Rest = Chars, Left = Args
    ),
    '$writef'(Rest, Left).

'$writef_directive'([f | Rest], Rest, Args, Args, flush_output).
'$writef_directive'([r | Rest], Rest, [X, Count | Args], Args, forall(between(1, Count, _), write(X))).
'$writef_directive'([Letter | Rest], Rest, [X | Args], Args, format(Format, [X])) :-
    memberchk(Letter-Format, [w-'~w', d-'~w', p-'~p', t-'~p', s-'~s', n-'~c']).
'$writef_directive'(Chars, Rest, [X | Args], Args, format('~*c~s~*c', [Before, 32, Text, After, 32])) :-
    '$leading_number'(Chars, Width, [Letter | Rest]), downcase_atom(Letter, Side),
    format(string(Text), '~w', [X]), string_length(Text, Length), Spare is max(0, Width - Length),
    memberchk(Side-Share, [l-0, r-Spare, c-(Spare // 2)]), Before is Share, After is Spare - Before.

'$writef_escape'([Letter | Rest], Rest, Char) :-
    memberchk(Letter-Char, [n-'\n', l-'\n', r-'\r', t-'\t', (\)-(\), '%'-'%']).
'$writef_escape'(Chars, Rest, Char) :- '$leading_number'(Chars, Code, Rest), char_code(Char, Code).

'$leading_number'(Chars, N, Rest) :- digits([Digit | Digits], Chars, Rest), number_chars(N, [Digit | Digits]).
