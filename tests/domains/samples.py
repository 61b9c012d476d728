"""A small file of each format, with its answer."""

MPS = """\
* Café
NAME          SAMPLE
OBJSENSE
    MAXIMIZE
ROWS
 N  GAIN
 L  LIMIT
 G  FLOOR
 E  BAND
COLUMNS
    M1        'MARKER'                 'INTORG'
    A         GAIN               3.5   LIMIT                2
    M2        'MARKER'                 'INTEND'
    B         GAIN                 4   LIMIT                3
    C         GAIN                -1   FLOOR                1
    D         GAIN                 1   BAND                 1
    E         GAIN                 2
RHS
    RHS       LIMIT               10   FLOOR               -4
    RHS       BAND                 5   GAIN                 7
RANGES
    RNG       BAND               1.5
BOUNDS
 PL BND       A
 BV BND       B
 MI BND       C
 FX BND       E                 2.25
ENDATA
"""
LP = """\
\\ Café
Maximize
 gain: 3.5 a + 4 b - c
   + d + 2 e - 7
Subject To
 limit: 2 a + 3 b + 1 <= 11
 - c <= 4
 band: 5 <= d <= 6.5
Bounds
 c free
 e = 2.25
 -inf <= d
Generals
 a
Binaries
 b
End
"""
CATS = "% Café\ngoods 3\nbids 4\ndummy 1\n\n0\t5.5\t0\t3\t#\n1\t4.25\t1\t3\t#\n2\t6\t1\t2\t#\n3\t9\t0\t2\t#\n"
COL = "c Café\np edge 4 4\ne 1 2\ne 1 3\ne 2 3\ne 3 4\n"
CNF = "c Café\np cnf 3 3\n1 -2 0\n2 3\n-1 0\n-3 0\n"
XML = """\
<?xml version="1.0"?>
<instance format="XCSP3" type="CSP">
  <variables>
    <array id="x" size="[3]" note="Café"> -1..1 </array>
    <var id="y"> 0 2 </var>
  </variables>
  <constraints>
    <sum> <list> x[0..1] </list> <condition> (eq,0) </condition> </sum>
    <group>
      <intension> le(%0,add(%1,1)) </intension>
      <args> y x[2] </args>
    </group>
    <extension> <list> x[2] y </list> <conflicts> (0,*) </conflicts> </extension>
  </constraints>
</instance>
"""
#: By extension: the text, and its optimum or number of solutions.
SAMPLES = {
    ".mps": (MPS, 25.5),
    ".lp": (LP, 25.5),
    ".txt": (CATS, 13.25),
    ".col": (COL, 12),
    ".cnf": (CNF, 2),
    ".xml": (XML, 9),
}
