"""A small PSS/E RAW file, revision 33, to vary in tests."""

SECTIONS = (
    "BUS", "LOAD", "FIXED SHUNT", "GENERATOR", "BRANCH", "TRANSFORMER", "AREA", "TWO-TERMINAL DC", "VSC DC LINE",
    "IMPEDANCE CORRECTION", "MULTI-TERMINAL DC", "MULTI-SECTION LINE", "ZONE", "INTER-AREA TRANSFER", "OWNER",
    "FACTS DEVICE", "SWITCHED SHUNT", "GNE", "INDUCTION MACHINE",
)  # fmt: skip
RECORDS = {
    "BUS": """1,'NORTH',230,3,1,1,1,1.0,0,1.05,0.95,1.1,0.9
2,'SOUTH',230,2,1,1,1,1.0,0,1.05,0.95,1.1,0.9
3,'TOWN',115,1,1,1,1,1.0,0,1.05,0.95,1.08,0.92
4,'WORKS',20,1,1,1,1,1.0,0,1.05,0.95,1.1,0.9""",
    "LOAD": """3,'1',1,1,1,60,20,0,0,0,0,1,1
3,'2',0,1,1,500,100,0,0,0,0,1,1
4,'1',1,1,1,15,5,0,0,0,0,1,1""",
    "FIXED SHUNT": "3,'1',1,0,10\n3,'2',0,0,90",
    "GENERATOR": """1,'1',0,0,99,-99,1.02,0,100,0,1,0,0,1,1,100,200,0,1,1
2,'G',30,0,99,-99,1.01,0,100,0,1,0,0,1,1,100,80,10,1,1
2,'2',20,0,99,-99,1.01,0,100,0,1,0,0,1,0,100,80,10,1,1""",
    "BRANCH": """1,2,'1',0.01,0.1,0.04,100,120,140,0,0,0,0,1,1,0,1,1
1,2,'B',0.02,0.2,0.04,100,120,140,0,-0.1,0,-0.2,1,1,0,1,1""",
    "TRANSFORMER": """2,3,0,'1',1,1,1,0.001,-0.01,2,'',1,1,1
0.002,0.08,100
1.02,0,0,150,160,170,0,0,1.1,0.9,1.1,0.9,33,0,0,0,0
0.96,0
1,3,4,'1',1,1,1,0,0,2,'THREE',1,1,1
0.004,0.1,100,0.006,0.2,100,0.008,0.26,100,1,0
1.01,0,0,100,0,0,0,0,1.1,0.9,1.1,0.9,33,0,0,0,0
0.99,0,0,90,0,0,0,0,1.1,0.9,1.1,0.9,33,0,0,0,0
1.03,0,30,30,0,0,0,0,1.1,0.9,1.1,0.9,33,0,0,0,0""",
    "ZONE": "1,'ALL'",
    "SWITCHED SHUNT": "4,0,0,1,1.05,0.95,0,100,'',3,1,3",
}


def raw_text(**records):
    """Keywords replace a section's records, with _ for the spaces and hyphens in its name."""
    lines = ["0, 100.0, 33, 0, 0, 60.0 / made for a test", "", ""]
    for section, following in zip(SECTIONS, [*SECTIONS[1:], None], strict=True):
        own = records.get(section.replace(" ", "_").replace("-", "_").lower(), RECORDS.get(section))
        lines += [own] if own else []
        lines.append(f"0 / END OF {section} DATA" + (f", BEGIN {following} DATA" if following else ""))
    return "\n".join([*lines, "Q", ""])
