% The rest of ISO's builtins.

:- meta_predicate bagof(?, ^, ?), setof(?, ^, ?), retractall(:), abolish(:), current_predicate(:),
    dynamic(:), multifile(:).

'$each_arg'(N, Term, Arg) :- functor(Term, _, Arity), between(1, Arity, N), '$arg'(N, Term, Arg).

unify_with_occurs_check(X, X) :- acyclic_term(X).

subsumes_term(General, Specific) :-
    \+ \+
        (   term_variables(Specific, Before), General = Specific, term_variables(Before, After),
            Before == After
        ).

% All solutions

bagof(Template, Goal, Bag) :-
    '$may_be_list'(Bag, bagof/3), '$strip_quantifiers'(Goal, Template, Bound, G),
    term_variables(Bound, Known), term_variables(Known-G, All), append(Known, Free, All),
    (   Free == [] -> findall(Template, G, Found), Found \== [], Bag = Found
    ;   findall(Free-Template, G, Pairs), keysort(Pairs, Sorted), '$bags'(Sorted, Bags),
        member(Free-Bag, Bags)
    ).

'$strip_quantifiers'(G, Bound, Bound, G) :- var(G), !.
'$strip_quantifiers'(V ^ Inner, Bound0, Bound, G) :- !, '$strip_quantifiers'(Inner, V-Bound0, Bound, G).
'$strip_quantifiers'(Module : Inner, Bound0, Bound, Module : G) :-
    !, '$strip_quantifiers'(Inner, Bound0, Bound, G).
'$strip_quantifiers'(G, Bound, Bound, G).

'$bags'([], []).
'$bags'([Key-X | Pairs], [Key-[X | Xs] | Bags]) :-
    ( ground(Key) -> '$same_key'(Pairs, Key, Xs, Rest) ; '$variant_key'(Pairs, Key, Xs, Rest) ),
    '$bags'(Rest, Bags).

'$same_key'([Other-X | Pairs], Key, Xs, Rest) :-
    Other == Key, !, Xs = [X | More], '$same_key'(Pairs, Key, More, Rest).
'$same_key'(Rest, _, [], Rest).

'$variant_key'([], _, [], []).
'$variant_key'([Other-X | Pairs], Key, Xs, Rest) :-
    ( Other =@= Key -> Other = Key, Xs = [X | More], Rest = Left ; Xs = More, Rest = [Other-X | Left] ),
    '$variant_key'(Pairs, Key, More, Left).

setof(Template, Goal, Set) :- '$may_be_list'(Set, setof/3), bagof(Template, Goal, Bag), sort(Bag, Set).

% The database

retractall(Head) :- '$make_dynamic'(Head), \+ ( retract((Head :- _)), fail ).

abolish(Indicator) :-
    '$indicated'(Indicator, Head, abolish/1),
    ( '$kind'(Head, _) -> retractall(Head), '$undefine'(Head) ; true ).

'$indicated'(Indicator, _, Context) :- var(Indicator), !, '$error'(instantiation_error, Context).
'$indicated'(Module : Indicator, Module : Head, Context) :- !, '$indicated'(Indicator, Head, Context).
'$indicated'(Qualified / Arity, Module : Head, Context) :-
    nonvar(Qualified), Qualified = Module : Name, !, '$indicated'(Name / Arity, Head, Context).
'$indicated'(Name // Arity, Head, Context) :-
    integer(Arity), !, Full is Arity + 2, '$indicated'(Name / Full, Head, Context).
'$indicated'(Name / Arity, Head, Context) :- !,
    (   \+ ( nonvar(Name), nonvar(Arity) ) -> '$error'(instantiation_error, Context)
    ;   '$may_be_atom'(Name, Context), functor(Head, Name, Arity)
    ).
'$indicated'(Other, _, Context) :- '$expected'(predicate_indicator, Other, Context).

current_predicate(Qualified) :-
    '$split_module'(Qualified, Outer, Rest),
    (   nonvar(Rest), Rest = Inner / Arity, nonvar(Inner), Inner = Module : Name
    ->  '$current_predicate'(Module, Name / Arity)
    ;   nonvar(Rest), Rest = Module : Indicator -> '$current_predicate'(Module, Indicator)
    ;   '$current_predicate'(Outer, Rest)
    ).

% The user has the predicates of every module, and a module has its own and the user's.
'$current_predicate'(Module, Indicator) :-
    (   \+ \+
            (   Indicator = Name / Arity, ( var(Name) ; atom(Name) ),
                ( var(Arity) ; integer(Arity), Arity >= 0 )
            )
    ->  Indicator = Name / Arity
    ;   '$expected'(predicate_indicator, Indicator, current_predicate/1)
    ),
    (   var(Module) -> '$predicates'(All), member(Module : Indicator, All)
    ;   ground(Indicator) -> functor(Head, Name, Arity), '$kind'(Module : Head, Kind), Kind \== built_in
    ;   '$predicates'(All),
        findall(Indicator,
            ( member(Owner : Indicator, All), ( Module == user ; Owner == user ; Owner == Module ) ), Found),
        sort(Found, Distinct), member(Indicator, Distinct)
    ).

dynamic(Indicators) :- forall('$each_indicated'(Indicators, Head, (dynamic)/1), '$declare_dynamic'(Head)).
multifile(Indicators) :- forall('$each_indicated'(Indicators, Head, (multifile)/1), '$multifile'(Head)).
discontiguous(Indicators) :-
    forall('$each_indicated'(Indicators, Head, (discontiguous)/1), '$discontiguous'(Head)).

'$each_indicated'(Indicators, Head, Context) :-
    (   nonvar(Indicators), ( Indicators = (First, Rest) ; Indicators = [First | Rest] )
    ->  ( '$each_indicated'(First, Head, Context) ; '$each_indicated'(Rest, Head, Context) )
    ;   nonvar(Indicators), Indicators = Module : Inner
    ->  Head = Module : Own, '$each_indicated'(Inner, Own, Context)
    ;   Indicators \== [], '$indicated'(Indicators, Head, Context)
    ).

% Atoms

atom_concat(A, B, Whole) :- '$may_be_text'([A, B, Whole], atom_concat/3), '$concat'(atom, A, B, Whole).

% Kind is atom or string, which is what the unbound arguments become.
'$concat'(Kind, A, B, Whole) :-
    (   var(Whole)
    ->  (   \+ ( nonvar(A), nonvar(B) ) -> '$error'(instantiation_error, atom_concat/3)
        ;   Kind == atom -> '$join'([A, B], '', Whole)
        ;   '$join_string'([A, B], '', Whole)
        )
    ;   nonvar(B) -> '$sub_text'(Kind, Whole, Before, _, 0, B), '$sub_text'(Kind, Whole, 0, Before, _, A)
    ;   '$sub_text'(Kind, Whole, 0, Length, After, A), '$sub_text'(Kind, Whole, Length, After, _, B)
    ).

'$may_be_text'([], _).
'$may_be_text'([X | Xs], Context) :-
    ( compound(X) -> '$expected'(atom, X, Context) ; '$may_be_text'(Xs, Context) ).

sub_atom(Atom, Before, Length, After, Sub) :- '$sub_text'(atom, Atom, Before, Length, After, Sub).

'$sub_text'(Kind, Atom, Before, Length, After, Sub) :-
    atom_length(Atom, Size), '$may_be_text'([Sub], sub_atom/5), '$may_be_integer'(Before, sub_atom/5),
    '$may_be_integer'(Length, sub_atom/5), '$may_be_integer'(After, sub_atom/5),
    ( nonvar(Sub) -> atom_length(Sub, Length) ; true ),
    (   nonvar(Before) -> true
    ;   nonvar(Length), nonvar(After) -> Before is Size - Length - After
    ;   nonvar(Sub) -> '$occurrence'(Atom, Sub, 0, Before)
    ;   between(0, Size, Before)
    ),
    Left is Size - Before,
    ( nonvar(Length) -> true ; nonvar(After) -> Length is Left - After ; between(0, Left, Length) ),
    After is Left - Length, Before >= 0, Length >= 0, After >= 0,
    (   nonvar(Sub) -> '$stands_at'(Atom, Sub, Before)
    ;   Kind == atom -> '$slice'(Atom, Before, Length, Sub)
    ;   '$string_slice'(Atom, Before, Length, Sub)
    ).

'$occurrence'(Text, Sub, From, At) :-
    '$find'(Text, Sub, From, First), '$occurrence_from'(Text, Sub, First, At).

'$occurrence_from'(_, _, At, At).
'$occurrence_from'(Text, Sub, Last, At) :- From is Last + 1, '$occurrence'(Text, Sub, From, At).

% Flags and operators

current_prolog_flag(Flag, Value) :-
    '$may_be_atom'(Flag, current_prolog_flag/2), '$flags'(Flags),
    (   var(Flag) -> member(Flag-Value, Flags)
    ;   memberchk(Flag-Found, Flags) -> Value = Found
    ;   \+ memberchk(Flag, [max_integer, min_integer, dialect, version, xref]), \+ '$is_swi',
        '$error'(domain_error(prolog_flag, Flag), current_prolog_flag/2)
    ).

current_op(Priority, Type, Name) :-
    (   nonvar(Priority), \+ ( integer(Priority), between(0, 1200, Priority) )
    ->  '$error'(domain_error(operator_priority, Priority), current_op/3)
    ;   \+ memberchk(Type, [fx, fy, xf, yf, xfx, xfy, yfx])
    ->  '$error'(domain_error(operator_specifier, Type), current_op/3)
    ;   '$may_be_atom'(Name, current_op/3), '$operators'(All), member(op(Priority, Type, Name), All)
    ).

% Streams

open(Source, Mode, Stream) :- open(Source, Mode, Stream, []).

close(Stream, Options) :-
    (   \+ ( is_list(Options), ground(Options) )
    ->  '$may_be_list'(Options, close/2), '$error'(instantiation_error, close/2)
    ;   member(Option, Options), Option \== force(true), Option \== force(false)
    ->  '$error'(domain_error(close_option, Option), close/2)
    ;   memberchk(force(true), Options) -> catch(close(Stream), error(io_error(_), _), true)
    ;   close(Stream)
    ).

stream_property(Stream, Property) :-
    (   Stream \= '$stream'(_) -> '$error'(domain_error(stream, Stream), stream_property/2)
    ;   \+ memberchk(Property, [file_name(_), mode(_), input, output, alias(_), position(_), end_of_stream(_),
            eof_action(_), reposition(_), type(_)])
    ->  '$error'(domain_error(stream_property, Property), stream_property/2)
    ;   '$stream_properties'(All), member(Stream-Property, All)
    ).

flush_output :- current_output(S), flush_output(S).
at_end_of_stream :- current_input(S), at_end_of_stream(S).
get_byte(X) :- current_input(S), get_byte(S, X).
get_code(X) :- current_input(S), get_code(S, X).
get_char(X) :- current_input(S), get_char(S, X).
peek_byte(X) :- current_input(S), peek_byte(S, X).
peek_code(X) :- current_input(S), peek_code(S, X).
peek_char(X) :- current_input(S), peek_char(S, X).
put_byte(X) :- current_output(S), put_byte(S, X).
put_code(X) :- current_output(S), put_code(S, X).
put_char(X) :- current_output(S), put_char(S, X).
nl(S) :- put_char(S, '\n').
read(X) :- read_term(X, []).
read(S, X) :- read_term(S, X, []).
read_term(X, Options) :- current_input(S), read_term(S, X, Options).
write(S, X) :- write_term(S, X, [numbervars(true)]).
writeq(X) :- current_output(S), writeq(S, X).
writeq(S, X) :- write_term(S, X, [quoted(true), numbervars(true)]).
write_canonical(X) :- current_output(S), write_canonical(S, X).
write_canonical(S, X) :- write_term(S, X, [quoted(true), ignore_ops(true)]).
write_term(X, Options) :- current_output(S), write_term(S, X, Options).
