// Threads add to counters under monitors, which the JVM runs as transactions.
public class Locking {
    static final int THREADS = 4, ROUNDS = 200_000;
    static final long[][] counters = new long[16][32];

    static void add(long[] counter) {
        synchronized (counter) {
            counter[0]++;
        }
    }

    public static void main(String[] args) throws InterruptedException {
        for (long[] counter : counters) {
            synchronized (counter) {
                counter.wait(1); // which inflates the monitor, as UseRTMLocking needs
            }
        }
        Thread[] threads = new Thread[THREADS];
        for (int i = 0; i < THREADS; i++) {
            int step = 2 * i + 1;
            threads[i] = new Thread(() -> {
                for (int n = 0; n < ROUNDS; n++) add(counters[n * step % counters.length]);
            });
            threads[i].start();
        }
        long total = 0;
        for (Thread thread : threads) thread.join();
        for (long[] counter : counters) total += counter[0];
        System.out.println("total " + total);
        System.exit(total == THREADS * ROUNDS ? 0 : 1);
    }
}
