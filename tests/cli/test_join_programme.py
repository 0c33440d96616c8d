"""`retenda join` with a programme's link."""

from tests.support.programmes import Programme
from tests.support.servers import retenda


def test_it_says_when_the_rest_is_erased_and_what_is_earned(server, tmp_path):
    programme = Programme(server, {"instalments": 4})
    filed = programme.request("ada")
    (tmp_path / "list.json").write_text('[["0.001", 100], ["0.002", 300]]')

    def join(*options):
        done = retenda("join", filed["link"], *options, cwd=tmp_path)
        assert done.returncode == 0, done.stderr
        return done.stdout

    in_parts = "You are paid in arrears, in 4 parts over the consent's time."
    told = join("--list", "list.json", "--leave")
    assert f"What you do not sell is erased by {filed['due_by']}.\n{in_parts}" in told
    programme.run(filed["event"])
    result = join()
    assert f"You are owed 0.5 EUR.\n{in_parts}" in result
    assert f"What was not kept must be erased by {filed['due_by']}." in result
    earned = "You have earned 0.00 EUR, which is yours in any case.\nThe other 0.50 EUR"
    assert f"{earned} would be given up if you revoked now." in result
    assert f"{earned} is not paid." in join("--revoke")
