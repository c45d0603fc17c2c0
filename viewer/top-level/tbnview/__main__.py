from tbnview._locate import import_viewer


def main() -> int:
    return import_viewer(".cli").main()


if __name__ == "__main__":
    raise SystemExit(main())
