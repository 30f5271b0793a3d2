% Flavors: Lisp's objects, whose methods may extend unification.
%
%   '$lisp_flavor'(Name, Variables, Components)
%   '$lisp_method'(Flavor, Message, Part, Parameters, Body)     Part is :before, :after or primary
%
% An instance is a variable with the value instance(Flavor, Number, Fields, self(Variable)). So unifying it
% binds it and wakes '$lm_instance_meets'/2, which takes the binding back and asks the instance.

'$lm_instance'(X, Flavor, Number, Fields) :- '$attributes'(X, ['$value'-instance(Flavor, Number, Fields, _)]).

'$lisp_defflavor'(Name, Variables, Components) :-
    '$lisp_expect_name'(Name), '$lm_expect_list'(Variables), '$lm_expect_list'(Components),
    retractall('$lisp_flavor'(Name, _, _)), assertz('$lisp_flavor'(Name, Variables, Components)).

'$lisp_defmethod'(Selector, Parameters, Body) :-
    (   ground(Selector),
        ( Selector = [Flavor, Message], Part = primary ; Selector = [Flavor, Part, Message] ),
        memberchk(Part, [primary, ':before', ':after'])
    ->  retractall('$lisp_method'(Flavor, Message, Part, _, _)),
        assertz('$lisp_method'(Flavor, Message, Part, Parameters, Body))
    ;   '$lm_expected'('flavor and a message', Selector)
    ).

% The flavor and its components, depth first.
'$lisp_ancestors'(Flavor, Order) :- '$lisp_ancestors'(Flavor, [], Backwards), reverse(Backwards, Order).

'$lisp_ancestors'(Flavor, Seen, All) :-
    (   \+ atom(Flavor) -> '$lm_expected'(flavor, Flavor)
    ;   memberchk(Flavor, Seen) -> All = Seen
    ;   '$fact'('$lisp_flavor'(Flavor, _, Components))
    ->  foldl('$lisp_ancestors', Components, [Flavor | Seen], All)
    ;   Flavor == 'prolog-flavor' -> All = [Flavor | Seen]
    ;   '$lm_expected'(flavor, Flavor)
    ).

'$lisp_typep'(X, Type) :-
    (   '$lm_instance'(X, Flavor, _, _) -> '$lisp_ancestors'(Flavor, Order), memberchk(Type, Order)
    ;   '$lm_type'(X, Own), '$lm_keyword'(Own, Keyword), '$lm_keyword'(Type, Keyword)
    ).

'$lisp_make_instance'(Flavor, Options, Instance) :-
    '$lisp_ancestors'(Flavor, Order),
    findall(Name-Forms,
        (   member(Own, Order), '$fact'('$lisp_flavor'(Own, Variables, _)), member(Variable, Variables),
            ( Variable = [Name | Forms] -> true ; Name = Variable, Forms = [] )
        ),
        All),
    pairs_keys(All, Names), list_to_set(Names, Distinct),
    maplist('$lisp_new_field'(All, Options), Distinct, Fields),
    '$fresh_number'(Number),
    '$set_attributes'(Instance, ['$value'-instance(Flavor, Number, Fields, self(Instance))]),
    ( '$lisp_understands'(Instance, ':init') -> '$lisp_send'(Instance, ':init', [Options], _) ; true ).

% A field has its value twice. The term shares variables with the caller, and the copy in the heap vector
% survives backtracking. The term counts for as long as its stamp is the latest.
'$lisp_new_field'(Defaults, Options, Name, field(Name, cell(0-Value, Store))) :-
    '$lm_keyword'(Name, Keyword), '$new_heap_vector'(Store, 2),
    (   '$lisp_option'(Options, Keyword, Given) -> Value = Given
    ;   memberchk(Name-[Form], Defaults) -> '$lisp'(Form, [], Value)
    ;   Value = []
    ).

'$lisp_field'(cell(Stamp-Own, Store), Value) :-
    ( '$heap_element'(Store, 0, Stamp) -> Value = Own ; '$heap_element'(Store, 1, Value) ).

'$lisp_set_field'(Cell, Value) :-
    '$fresh_number'(Stamp), setarg(1, Cell, Stamp-Value), arg(2, Cell, Store),
    '$set_heap_element'(Store, 0, Stamp),
    '$set_heap_element'(Store, 1, Value).

% Messages

'$lisp_send'(Object, Message, Args, Value) :-
    (   \+ atom(Message) -> '$lm_expected'(message, Message)
    ;   '$lm_instance'(Object, _, _, _) -> '$lisp_send_instance'(Object, Message, Args, Value)
    ;   '$lm_is_stream'(Object)
    ->  ( '$lm_stream_message'(Message, Args, Object, Value, Goal) -> call(Goal) ; '$lisp_refuse'(Object,
            Message) )
    ;   nonvar(Object), Object = '$query'(Stored)
    ->  (   Message == ':next-answer' -> '$lisp_next_answer'(Stored, Value)
        ;   Message == ':flush' -> '$set_heap_element'(Stored, 0, []), Value = []
        ;   '$lisp_refuse'(Object, Message)
        )
    ;   '$lisp_apply'(Object, [Message | Args], Value)
    ).

'$lisp_refuse'(Object, Message) :-
    '$lm_error'('undefined-function', '~s does not understand the message ~s', [Object, Message]).

'$lisp_methods'(Instance, Message, Part, Functions) :-
    '$lm_instance'(Instance, Flavor, _, Fields), '$lisp_ancestors'(Flavor, Order),
    findall(Parameters-Body,
        ( member(Own, Order), '$fact'('$lisp_method'(Own, Message, Part, Parameters, Body)) ),
        Found),
    maplist('$lisp_closure'([binding(self, Instance) | Fields]), Found, Functions).

'$lisp_closure'(Environment, Parameters-Body, '$function'(Parameters, Body, Environment)).

'$lisp_understands'(Instance, Message) :- '$lisp_methods'(Instance, Message, _, [_ | _]).

'$lisp_send_instance'(Instance, Message, Args, Value) :-
    maplist('$lisp_methods'(Instance, Message), [':before', primary, ':after'], [Befores, Primaries, Afters]),
    maplist('$lisp_run_demon'(Args), Befores),
    (   Primaries = [Primary | _] -> '$lisp_apply'(Primary, Args, Value)
    ;   '$lisp_default_method'(Instance, Message, Args, Goal, Value) -> call(Goal)
    ;   Befores-Afters \== []-[] -> Value = []
    ;   '$lisp_refuse'(Instance, Message)
    ),
    reverse(Afters, Backwards), maplist('$lisp_run_demon'(Args), Backwards).

'$lisp_run_demon'(Args, Function) :- '$lisp_call'(Function, Args, _).

% Each variable can be read and set. An instance unifies as its ordinary term does, if it has one.
'$lisp_default_method'(Instance, Message, Args, Goal, Value) :-
    '$lm_instance'(Instance, _, _, Fields), member(field(Name, Cell), Fields),
    (   Args = [], atom_concat(:, Name, Message), Goal = '$lisp_field'(Cell, Value)
    ;   Args = [Value], atom_concat(':set-', Name, Message), Goal = '$lisp_set_field'(Cell, Value)
    ).
'$lisp_default_method'(Instance, ':unify', [Other], Goal, Value) :-
    Goal = ( '$lm_ordinary_term'(Instance, Term), Term = Other -> Value = t ; Value = [] ).

'$lm_ordinary_term'(Instance, Term) :-
    '$lisp_understands'(Instance, ':ordinary-term'),
    once('$lisp_send'(Instance, ':ordinary-term', [], Result)),
    '$lisp_first'(Result, Term).

% Unification

'$lm_instance_meets'(Self, Other) :-
    '$unbind'(Self), Self = self(Instance),
    (   '$lisp_eq'(Instance, Other) -> true
    ;   '$lm_is_unbound'(Other)
    ->  '$attributes'(Other, Waiting), '$set_attributes'(Other, []), Other = Instance,
        '$run_hooks'(Waiting, Instance)
    ;   \+ '$lisp_understands'(Instance, ':unify'), '$lisp_understands'(Other, ':unify')
    ->  '$lm_agrees'(Other, Instance)
    ;   \+ '$lisp_understands'(Instance, ':unify'), '$lm_ordinary_term'(Other, Term) -> Instance = Term
    ;   '$lm_agrees'(Instance, Other)
    ).

'$lm_agrees'(Instance, Other) :-
    once('$lisp_send'(Instance, ':unify', [Other], Result)), '$lisp_first'(Result, Truth), Truth \== [].

% A term with its instances replaced by their ordinary terms, for output.
'$lm_ordinary'(Term, Shown) :-
    ( '$lm_has_values'(Term), acyclic_term(Term) -> '$lm_ordinary_parts'(Term, Shown) ; Shown = Term ).

'$lm_ordinary_parts'(Term, Shown) :-
    (   nonvar(Term), Term = [X | Xs]
    ->  Shown = [Y | Ys], '$lm_ordinary_parts'(X, Y), '$lm_ordinary_parts'(Xs, Ys)
    ;   '$lm_ordinary_term'(Term, Own), Own \== Term -> '$lm_ordinary_parts'(Own, Shown)
    ;   Shown = Term
    ).
