from cfmpc_ros.core.errors import printable


def test_printable_text_is_one_line_with_no_control_codes():
    assert printable("箱\x1b[2J\nnext\udc80") == "箱?[2J next?"


def test_printable_text_is_cut_only_if_it_is_too_long():
    assert (printable("crate", 5), printable("crates", 5)) == ("crate", "crat…")
