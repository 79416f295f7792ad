"""The flags of `import` and `export`. Like cli.py, this imports nothing heavy."""

from argparse import ArgumentParser


def add_import_flags(parser: ArgumentParser) -> None:
    flag = parser.add_argument
    flag("path", metavar="PATH", help="a table, a COCO or IOHprofiler log, or a bundle; as a file, folder or archive")
    flag("--name", metavar="STUDY", help="default: the name of the bundle's study, or of the file")
    flag("--preview", action="store_true", help="show what was understood, and store nothing")
    flag("--recheck", action="store_true", help="evaluate the points again on known formulas, and flag disagreements")
    flag("--direction", choices=["minimize", "maximize"], type=str.lower, help="default: as stated, or else minimize")
    flag("--column", action="append", default=[], metavar="ROLE=NAME", help="such as f=loss or x=r,h; may be repeated")
    limit = 'such as "stress <= 200", or "g >= 0" where that is feasible; may be repeated'
    flag("--constraint", action="append", default=[], metavar="COMPARISON", help=limit)
    flag("--solver", metavar="LABEL", help="the solver of all rows")
    flag("--problem", metavar="LABEL", help="the problem of all rows; a catalogue id lines it up with ours")
    flag("--seed", type=int, metavar="N", help="the seed of all rows")
    flag("--sheet", metavar="NAME", help="read only this sheet of a workbook")
    flag("--decimal", choices=["point", "comma"], help="the decimal mark, where numbers such as 1,234 leave it open")


def add_export_flags(parser: ArgumentParser) -> None:
    flag = parser.add_argument
    flag("study", metavar="STUDY")
    flag("-o", "--output", required=True, metavar="FILE.zip", help="for a package, a new folder")
    forms = ["bundle", "parquet", "csv", "ioh", "coco", "package"]
    flag("--format", choices=forms, help="default: by the file's ending. A package lets others run the study again")
