% Reading lines and whole files.

:- meta_predicate phrase_from_file(//, ?), phrase_from_file(//, ?, ?), phrase_from_stream(//, ?).

read_line_to_string(Stream, Line) :-
    '$read_until'(Stream, '\n', Stop, Text),
    ( Stop == -1, atom_length(Text, 0) -> Line = end_of_file ; Line = Text ).

read_line_to_codes(Stream, Codes) :-
    read_line_to_string(Stream, Line), ( Line == end_of_file -> Codes = Line ; atom_codes(Line, Codes) ).

% The codes keep their newline. At the end of the stream the tail is [].
read_line_to_codes(Stream, Codes, Tail) :-
    '$read_until'(Stream, '\n', Stop, Text), atom_codes(Text, Line),
    ( Stop == -1 -> Codes = Line, Tail = [] ; append(Line, [Stop | Tail], Codes) ).

read_string(Stream, Length, String) :-
    (   var(Length) -> '$read_until'(Stream, '', _, String), atom_length(String, Length)
    ;   must_be(nonneg, Length), '$read_codes'(Length, Stream, Codes), '$text_string'(Codes, String)
    ).

'$read_codes'(Count, Stream, Codes) :-
    (   Count > 0, \+ at_end_of_stream(Stream)
    ->  get_code(Stream, Code), Codes = [Code | Rest], Left is Count - 1, '$read_codes'(Left, Stream, Rest)
    ;   Codes = []
    ).

read_string(Stream, Stops, Padding, Stop, String) :-
    string_codes(Padding, Codes), '$skip_codes'(Stream, Codes), '$read_until'(Stream, Stops, Stop, Text),
    '$split_string'(Text, '', Padding, [String]).

'$skip_codes'(Stream, Codes) :-
    (   peek_code(Stream, Code), memberchk(Code, Codes) -> get_code(Stream, _), '$skip_codes'(Stream, Codes)
    ;   true
    ).

read_stream_to_codes(Stream, Codes) :- read_string(Stream, _, String), atom_codes(String, Codes).

read_file_to_string(File, String, Options) :-
    '$reading'(File, Options, Stream, read_string(Stream, _, String)).
read_file_to_codes(File, Codes, Options) :-
    '$reading'(File, Options, Stream, read_stream_to_codes(Stream, Codes)).
read_file_to_terms(File, Terms, Options) :- '$reading'(File, Options, Stream, '$read_terms'(Stream, Terms)).

'$read_terms'(Stream, Terms) :-
    read(Stream, Term),
    ( Term == end_of_file -> Terms = [] ; Terms = [Term | Rest], '$read_terms'(Stream, Rest) ).

'$reading'(File, Given, Stream, G) :-
    exclude(=(access(_)), Given, Options),
    setup_call_cleanup(open(File, read, Stream, Options), once(G), close(Stream)).

phrase_from_file(Body, File) :- phrase_from_file(Body, File, []).
phrase_from_file(Body, File, Options) :- read_file_to_codes(File, Codes, Options), phrase(Body, Codes).
phrase_from_stream(Body, Stream) :- read_stream_to_codes(Stream, Codes), phrase(Body, Codes).

open_string(Text, Stream) :- '$open_text'(Text, Stream).
