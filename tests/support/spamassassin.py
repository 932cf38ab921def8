"""The real SpamAssassin, with local tests only, telling which of its rules hit each mail."""

import subprocess
import tempfile
from pathlib import Path

# One process for all mail. Without the network and Bayes, SpamAssassin would turn rules on and off by the first of
# their four scores, where an import goes by the last.
_CHECK = r"""
use Mail::SpamAssassin;
my ($rules, $site, $home) = @ARGV;
my $filter = Mail::SpamAssassin->new({
    rules_filename => $rules, site_rules_filename => $site, userprefs_filename => "$home/none",
    userstate_dir => $home, local_tests_only => 1, dont_copy_prefs => 1,
    post_config_text => "use_bayes 0\ndns_available no\n",
});
$filter->init(0);
my $scores = $filter->{conf}{scoreset};
$scores->[0]{$_} = $scores->[3]{$_} for keys %{$scores->[3]};
$| = 1;
while (my $path = <STDIN>) {
    chomp $path;
    open my $file, "<:raw", $path or die "$path: $!";
    my $mail = $filter->parse(do { local $/; <$file> });
    my $status = $filter->check($mail);
    print join(",", $path, $status->get_names_of_tests_hit, $status->get_names_of_subtests_hit), "\n";
    $status->finish;
    $mail->finish;
}
"""


def hits_of(paths, rules, site):
    """Yields each mail's path with the names of the rules that hit it."""
    with tempfile.TemporaryDirectory() as home, tempfile.TemporaryFile("w+") as listed:
        listed.write("".join(f"{path}\n" for path in paths))
        listed.seek(0)
        command = ["perl", "-e", _CHECK, rules, site, home]
        with subprocess.Popen(command, stdin=listed, stdout=subprocess.PIPE, text=True) as process:
            for line in process.stdout:
                path, *names = line.rstrip("\n").split(",")
                yield Path(path), set(names) - {""}
    assert process.returncode == 0, "SpamAssassin failed"
