# Four threads take numbers from a queue, and add to a table that they share.
# Perl guards both with glibc's mutexes.
use strict;
use warnings;
use threads;
use threads::shared;
use Thread::Queue;

my $queue = Thread::Queue->new;
my %totals :shared;

my @workers = map {
    threads->create(sub {
        while (defined(my $n = $queue->dequeue)) {
            lock %totals;
            $totals{$n % 16} += $n;
        }
    })
} 1 .. 4;
$queue->enqueue($_) for 1 .. 10_000;
$queue->end;
$_->join for @workers;
print join(' ', map { $totals{$_} } 0 .. 15), "\n";
