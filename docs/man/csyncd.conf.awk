# Makes csyncd.conf(5) of docs/configuration.md. Each row of a table becomes a tagged paragraph.

function escaped(text) {
    gsub(/\\/, "\001", text)
    gsub(/\001/, "\\e", text)
    gsub(/…/, "...", text)
    return text
}

function literal(text) {
    gsub(/-/, "\\-", text)
    return text
}

function inline(text,    parts, count, i, out) {
    gsub(/\]\([^)]*\)/, "\002", text)
    while (match(text, /\[[^[\002]*\002/)) {
        text = substr(text, 1, RSTART - 1) substr(text, RSTART + 1, RLENGTH - 2) \
            substr(text, RSTART + RLENGTH)
    }
    count = split(escaped(text), parts, "`")
    for (i = 1; i <= count; i++) {
        out = out (i % 2 ? parts[i] : "\\fB" literal(parts[i]) "\\fR")
    }
    return (out ~ /^[.']/ ? "\\&" : "") out
}

function cells(row, into) {
    row = substr(row, 2, length(row) - 2)
    gsub(/ *\| */, "|", row)
    gsub(/^ +| +$/, "", row)
    return split(row, into, "|")
}

BEGIN {
    print ".TH CSYNCD.CONF 5 2026-12-20 csyncd \"File Formats Manual\"\n.nh\n.ad l"
    print ".SH NAME\ncsyncd.conf \\- configuration of csyncd\n.SH DESCRIPTION"
}

/^```/ { print (code = !code) ? ".PP\n.RS\n.EX" : ".EE\n.RE"; next }
code { print literal(escaped($0)); next }
/^# / { next }
/^#/ {
    macro = /^###/ ? ".SS " : ".SH "
    gsub(/^#+ |`/, "")
    gsub(/"/, "\\(dq")
    print macro $0
    gap = 0
    next
}
/^$/ { gap = gap || started; columns = 0; next }
/^\| -/ { next }
/^\|/ && !columns { columns = cells($0, heading); next }
/^\|/ {
    cells($0, cell)
    print ".TP\n" inline(cell[1]) (cell[columns] != "" ? "\n" inline(cell[columns]) : "")
    for (i = 2; i < columns; i++) {
        if (cell[i] != "") {
            print ".br\n" heading[i] ": " inline(cell[i])
        }
    }
    next
}
{
    print (gap ? ".PP\n" : "") inline($0)
    gap = 0
    started = 1
}

END { print ".SH SEE ALSO\n\\fBcsyncd\\fR(8)" }
