// A count is lowered and then read again, so two owners can both find it zero. -DMENDED mends it.
#include <atomic>
#include <thread>
#include <vector>

int main() {
	std::atomic<int> owners{3}, destroyed{0};
	std::vector<std::thread> threads;
	for (int i = 0; i < 3; i++)
		threads.emplace_back([&] {
#ifdef MENDED
			if (--owners == 0) destroyed++;
#else
			--owners;
			if (owners == 0) destroyed++;
#endif
		});
	for (auto &thread : threads) thread.join();
	return destroyed != 1;
}
