% Loading files, and modules.
%
%   '$exports'(Module, Indicators)

% The builtins in Rust that take a goal, a clause or a name.
:- meta_predicate call(0), call(1, ?), call(2, ?, ?), call(3, ?, ?, ?), call(4, ?, ?, ?, ?),
    call(5, ?, ?, ?, ?, ?), call(6, ?, ?, ?, ?, ?, ?), call(7, ?, ?, ?, ?, ?, ?, ?), asserta(:), assertz(:),
    retract(:), clause(:, ?), initialization(0).

:- meta_predicate meta_predicate(:).

module(Module, Exports) :-
    forall(member(op(Priority, Type, Name), Exports), op(Priority, Type, Name)),
    (   atom(Module)
    ->  '$enter_module'(Module), retractall('$exports'(Module, _)), assertz('$exports'(Module, Exports))
    ;   true
    ).

meta_predicate(Qualified) :-
    '$split_module'(Qualified, Module, Heads),
    (   nonvar(Heads), ( Heads = (First, Rest) ; Heads = [First | Rest] )
    ->  meta_predicate(Module : First), meta_predicate(Module : Rest)
    ;   compound(Heads) -> '$declare_meta'(Module : Heads)
    ;   true
    ).

consult(Files) :- '$load'(Files, '$consult', except([])).
include(File) :- '$load'(File, '$include', except([])).
[File | Files] :- consult(File), ( Files == [] -> true ; call(Files) ).
ensure_loaded(Files) :- '$load'(Files, '$ensure_loaded', except([])).
use_module(Files) :- ensure_loaded(Files).
use_module(File, Imports) :- '$load'(File, '$ensure_loaded', Imports).
