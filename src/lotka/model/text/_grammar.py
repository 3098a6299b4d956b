"""The grammar of model text, for Lark.

No word is reserved: a keyword is recognised by what follows it, so `at`, `in` or `end` may be a name. The marker of a
lone formula lets one parse table, which takes time to build, serve both uses. Subscripts are part of a name's
token, since a label such as `30-34` or `75+` is no formula.
"""

LONE = "\x02"
GRAMMAR = r"""
start: _statement? ((_NEWLINE | ";") _statement?)*
     | _LONE formula
_statement: reaction | assignment | definition | rate_rule | event | declaration | function
          | opening | mention | interaction | unit | annotation | attribute
          | waiting | draw | loop | index | origin | observation | prior

subject: [DOLLAR] NAME [_IN NAME] [HAS]
reaction: [subject ":"] [side] ARROW [side] ";" [formula] [_IN NAME]
waiting: [subject ":"] [side] ARROW [side] _WAITS formula STAGES
interaction: [subject ":"] side _INTERACTS NAME
side: term ("+" term)*
term: [count] [DOLLAR] NAME
count: [MINUS] NUMBER | NAME -> named_count
assignment: subject "=" [formula]
definition: subject ":=" formula
draw: subject "~" formula
observation: _OBSERVE NAME "~" formula
prior: _PRIOR NAME "~" formula
loop: FOR bindings [_IF formula] ":" _statement?
bindings: binding ("," binding)*
binding: NAME _IN (NAME | RANGE)
index: INDEX
origin: ORIGIN
rate_rule: subject "'" "=" formula
event: [subject ":"] AT [formula _AFTER] formula ("," effect)* ":" _NEWLINE* effects
effects: (effect ("," _NEWLINE* effect)*)?
effect: [DOLLAR] NAME "=" [formula]
      | [DOLLAR] NAME "~" formula -> drawn_effect
declaration: KIND+ declared ("," declared)*
declared: subject ["=" formula] | definition | rate_rule
function: _FUNCTION NAME "(" names ")" _NEWLINE* formula (_NEWLINE | ";")* _END
names: (NAME ("," NAME)*)?
opening: _MODEL NAME ["(" names ")"]
mention: subject
unit: UNIT
annotation: TOPIC TEXT ("," _NEWLINE* TEXT)*
attribute: ATTRIBUTE

?formula: conjunction (OR conjunction)*
?conjunction: comparison ("&&" comparison)*
?comparison: sum (COMPARE sum)*
?sum: product ((PLUS | MINUS) product)*
?product: unary (TIMES unary)*
?unary: power | (PLUS | MINUS | NOT) unary
?power: atom (_POWER unary)?
?atom: NUMBER [NAME] -> literal
     | NAME -> reference
     | NAME "(" (formula ("," formula)*)? ")" -> call
     | NAME "(" formula FOR bindings [_IF formula] ")" -> summation
     | TEXT -> text
     | "(" formula ")" -> bracketed

_LONE: "\x02"
AT.2: /at(?=[ \t]*[(!]|[ \t]+(\w|\.\d|-[^>|]))/ _NO_SUBJECT
KIND.2: /(species|substanceOnly|const|var|compartment|formula|reaction|ext)(?=[ \t]+[\w$])/ _NO_SUBJECT
_NO_SUBJECT: /(?![ \t]+(in|has)[ \t]+(?!(in|has|after)[ \t])\w)/
_MODEL.2: /(model|module)/ _NO_SUBJECT /([ \t]+|[ \t]*\*[ \t]*)(?=\w)/
_FUNCTION.2: /function(?=[ \t]+\w+[ \t]*\()/
_END.2: /end\b/
_IN.2: /in(?=[ \t]+\w)/
_AFTER.2: /after\b/
_WAITS.3: /after\b(?=[^;\n#]*\bin[ \t][^;\n#]*[ \t]stages?\b)/
STAGES.3: /in[ \t]+[^;\n#]+?[ \t]stages?\b/
FOR.2: /for(?=[ \t]+(?!(in|has)[ \t]+in[ \t]*[=:])\w+[ \t]+in[ \t])/
_OBSERVE.2: /observe/ _DRAWN_NAME
_PRIOR.2: /prior/ _DRAWN_NAME
_DRAWN_NAME: /(?=[ \t]+\w+[ \t]*(\[[^\n~]*\][ \t]*)?~)/
_IF.2: /if\b/
RANGE.2: _BOUND /[ \t]*\.\.[ \t]*/ _BOUND
_BOUND: /\w+([ \t]*[-+*][ \t]*\w+)*/
INDEX.3: /index[ \t]+\w+[ \t]*=(?!>)("[^"\n]*"|,[ \t]*\n|[^;\n#"\/]|\/(?![\/*]))*/
ORIGIN.3: /origin[ \t]+-?\d([^;\n#\/]|\/(?![\/*]))*/
HAS.2: /has[ \t]+[\w(]([\w \t*^().+-]|\/(?![\/*]))*/
UNIT.2: /unit[ \t]+\w+[ \t]*(=(?!>)([\w \t*^().+-]|\/(?![\/*]))*|(?=[;\n#]|\/\/))/
TOPIC.3: /[^\W\d][\w.]*[ \t]+[\w.]+(?=[ \t]*("|```))/
TEXT: /```(.|\n)*?```|"[^"\n]*"/
ATTRIBUTE.3: /[^\W\d]\w*(\.\w+)+[ \t]*=("[^"\n]*"|[^;\n#"\/]|\/(?![\/*]))*/
NAME: /[^\W\d\u00b2\u00b3\u00b9\u2070-\u207f][^\W\u00b2\u00b3\u00b9\u2070-\u207f]*/ _SUBSCRIPTS? _STAGE?
_STAGE: /\{\d+\}/
_SUBSCRIPTS: /[ \t]*\[("[^"\n]*"|[^\]"\n])*\]/
NUMBER: /([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?/
ARROW.2: /->|=>/
_INTERACTS.2: /-[|(]|-o(?=[ \t])/
COMPARE: /<=|>=|==|!=|<|>/
_POWER.2: /\^|\*\*/
TIMES: /[*\/%]/
OR: "||"
PLUS: "+"
MINUS: "-"
NOT: "!"
DOLLAR: "$"
_NEWLINE: "\n"
SKIPPED.3: /[^\S\n]+|[\u200b\ufeff\x1a]|(#|\/\/)[^\n]*|\/\*(.|\n)*?\*\/|\\[ \t]*\n/
%ignore SKIPPED
"""
