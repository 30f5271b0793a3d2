% Messages, the names of files, and declarations that change no answer.

:- meta_predicate thread_local(:), with_mutex(?, 0).

print_message(Kind, Message) :-
    (   memberchk(Kind, [silent, informational]) -> true
    ;   (   Message = format(Format, Args) -> format(string(Text), Format, Args)
        ;   Message = error(_, _) -> '$describe'(Message, Text)
        ;   format(string(Text), '~q', [Message])
        ),
        format(user_error, '~w: ~s~n', [Kind, Text])
    ).

% The attributes are colours and their like, which are not shown.
ansi_format(_, Format, Args) :- format(Format, Args).

print(S, X) :- writeq(S, X).
portray_clause(S, Clause) :- with_output_to(string(Text), portray_clause(Clause)), write(S, Text).

% For a script that defines main/1.
main :-
    (   '$kind'(main(_), _) -> current_prolog_flag(argv, Args), call(main(Args))
    ;   '$error'(existence_error(procedure, main/0), _)
    ).

load_files(Files, Options) :-
    option(imports(Given), Options, all), ( Given == all -> Imports = except([]) ; Imports = Given ),
    ( option(if(true), Options, true) -> Load = '$consult' ; Load = '$ensure_loaded' ),
    '$load'(Files, Load, Imports).
load_files(Files) :- consult(Files).
autoload(Files) :- use_module(Files).
autoload(Files, Imports) :- use_module(Files, Imports).

prolog_load_context(Key, Value) :-
    '$loading_file'(File), '$loading_module'(Module), file_directory_name(File, Folder),
    member(Key-Value, [module-Module, file-File, source-File, directory-Folder]).

exists_directory(Name) :- '$is_folder'(Name).

% Searches share the process, so none may change its folder.
working_directory(Old, New) :-
    '$working_folder'(Folder), directory_file_path(Folder, '', Old),
    ( New == Old -> true ; permission_error(change, working_directory, New) ).

directory_file_path(Folder, Name, Path) :-
    (   sub_atom(Name, 0, _, _, /) -> atom_concat('', Name, Path)
    ;   sub_atom(Folder, _, _, 0, /) -> atom_concat(Folder, Name, Path)
    ;   atomic_list_concat([Folder, Name], /, Path)
    ).

file_base_name(Path, Name) :- '$path_parts'(Path, _, Name).
file_directory_name(Path, Folder) :-
    '$path_parts'(Path, Parts, _),
    ( Parts == [] -> Folder = '.' ; Parts == [''] -> Folder = (/) ; atomic_list_concat(Parts, /, Folder) ).

'$path_parts'(Path, Folders, Name) :-
    atomic_list_concat(Parts, /, Path), ( append(Named, [''], Parts), Named \== [] -> true ; Named = Parts ),
    once(append(Folders, [Last], Named)), Name = Last.

file_name_extension(Base, Extension, Name) :-
    (   nonvar(Name)
    ->  (   sub_atom(Name, Before, 1, After, '.'), sub_atom(Name, _, After, 0, Last),
            \+ sub_atom(Last, _, _, _, '.'), \+ sub_atom(Last, _, _, _, /)
        ->  sub_atom(Name, 0, Before, _, Base), Extension = Last
        ;   Base = Name, Extension = ''
        )
    ;   ( Extension == '' ; file_name_extension(_, Extension, Base) ) -> Name = Base
    ;   atomic_list_concat([Base, Extension], '.', Name)
    ).

reset_gensym(Prefix) :- flag('$gensym'(Prefix), _, 0).
reset_gensym :- retractall('$flag'('$gensym'(_), _)).
nb_delete(Name) :- '$forget_global'(Name).

% Each engine has its own database, and is alone in it.
thread_local(Indicators) :- dynamic(Indicators).
with_mutex(_, G) :- once(G).

public(_).
volatile(_).
license(_).
license(_, _).
notrace.
nodebug.
