// Double-checked locking, whose quick check is a relaxed load. On POWER a branch
// does not keep later loads back, so a thread can see that the settings are ready
// and then read them as they were before.
//
// -DMENDED fixes it.
#include <atomic>
#include <cstdio>
#include <mutex>
#include <thread>
#include <vector>

#ifdef MENDED
constexpr auto quick_check = std::memory_order_acquire;
#else
constexpr auto quick_check = std::memory_order_relaxed;
#endif

struct Settings {
	int port;
};

static Settings settings;
static std::atomic<bool> ready;
static std::mutex loading;

static const Settings &current_settings() {
	if (!ready.load(quick_check)) {
		std::lock_guard<std::mutex> guard(loading);
		if (!ready.load(std::memory_order_relaxed)) {
			settings.port = 8080;
			ready.store(true, std::memory_order_release);
		}
	}
	return settings;
}

int main() {
	std::atomic<int> wrong{0};
	std::vector<std::thread> threads;
	for (int i = 0; i < 3; i++) {
		threads.emplace_back([&] {
			if (current_settings().port != 8080) wrong++;
		});
	}
	for (auto &thread : threads) thread.join();
	std::printf("%d threads had the wrong port\n", wrong.load());
	return wrong != 0;
}
