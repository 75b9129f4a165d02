def print_table(title, header, rows):
    """As Markdown, ready for the docs."""
    lines = [header, ["---"] * len(header), *rows]
    print(
        f"\n## {title}\n", *("| " + " | ".join(map(str, line)) + " |" for line in lines), sep="\n", flush=True
    )
