% Devices. One is t, a stream of the engine, or an instance or a function that takes the message :tyo.

'$lm_standard_device'(Name, Stream) :-
    (   memberchk(Name, ['standard-output', '*standard-output*', 'terminal-io', '*terminal-io*', 'query-io'])
    ->  current_output(Stream)
    ;   memberchk(Name, ['standard-input', '*standard-input*']) -> current_input(Stream)
    ;   memberchk(Name, ['error-output', '*error-output*']), once(stream_property(Stream, alias(user_error)))
    ).

'$lm_is_stream'(Device) :- nonvar(Device), Device = '$stream'(_).

% What the goal writes goes to the device.
'$lm_writing_to'(Device, Goal) :-
    (   ( Device == t ; Device == [] ) -> call(Goal)
    ;   '$lm_is_stream'(Device)
    ->  current_output(Outer), setup_call_cleanup(set_output(Device), once(Goal), set_output(Outer))
    ;   with_output_to(codes(Codes), Goal), maplist('$lm_send_code'(Device), Codes)
    ).

'$lm_send_code'(Device, Code) :- once('$lisp_send'(Device, ':tyo', [Code], _)).

% Sends each code of a list as it gets bound.
'$lm_output_stream'(Codes, Device) :- '$lm_constrain'(Codes, '$lm_output_next'(Codes, Device)).

'$lm_output_next'([], _).
'$lm_output_next'([Code | Codes], Device) :-
    '$lm_constrain'(Code, ('$lm_writing_to'(Device, put_code(Code)), '$lm_output_stream'(Codes, Device))).

'$lm_stream_message'(':tyo', [Code], Stream, [], put_code(Stream, Code)).
'$lm_stream_message'(':string-out', [Text], Stream, [], '$lm_print'(Stream, '~a', [Text])).
'$lm_stream_message'(':line-out', [Text], Stream, [], '$lm_print'(Stream, '~a~%', [Text])).
'$lm_stream_message'(':fresh-line', [], Stream, [], format(Stream, '~N', [])).
'$lm_stream_message'(':force-output', [], Stream, [], flush_output(Stream)).
'$lm_stream_message'(':close', [], Stream, [], close(Stream)).
'$lm_stream_message'(':tyi', [], Stream, Code, '$lm_tyi'(Code, [Source, []])) :-
    ( current_output(Stream) -> Source = t ; Source = Stream ).

'$lm_open'(File, Options, Stream) :-
    (   member(Word, Options), ( Word == ':output' ; Word == ':out' ) -> open(File, write, Stream)
    ;   open(File, read, Stream, [eof_action(eof_code)])
    ).
