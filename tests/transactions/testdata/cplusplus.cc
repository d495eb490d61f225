// libstdc++ at work: threads, streams and exceptions, around transactions.
#include <atomic>
#include <csignal>
#include <iostream>
#include <map>
#include <mutex>
#include <stdexcept>
#include <thread>
#include <vector>

namespace {

std::mutex fallback;
volatile bool falling_back;

template <typename Body> void atomically(Body body) {
	for (int attempt = 0; attempt < 20; attempt++) {
		if (__builtin_tbegin(0)) {
			if (falling_back) __builtin_tabort(0);
			body();
			__builtin_tend(0);
			return;
		}
	}
	std::lock_guard<std::mutex> held(fallback);
	falling_back = true;
	std::atomic_thread_fence(std::memory_order_seq_cst);
	body();
	std::atomic_thread_fence(std::memory_order_seq_cst);
	falling_back = false;
}

int *volatile nowhere;

} // namespace

int main() {
	std::map<int, int> counts;
	for (int key = 0; key < 8; key++) counts[key] = 0;
	std::vector<std::thread> threads;
	for (int n = 0; n < 3; n++) {
		threads.emplace_back([&] {
			for (int i = 0; i < 800; i++) atomically([&] { counts.at(i % 8)++; });
		});
	}
	for (auto &thread : threads) thread.join();
	for (auto [key, count] : counts) std::cout << count << ' ';

	// Out of a signal handler, which needs the vDSO's unwinding tables.
	std::signal(SIGSEGV, [](int) { throw std::runtime_error("caught"); });
	volatile double seed = 1.25;
	double kept = seed * 2;
	try {
		*nowhere = 1;
	} catch (const std::exception &error) {
		std::cout << error.what() << ' ' << kept << std::endl;
	}
}
