// Plain data under each of the libraries' own locks. None of it may go wrong on POWER.
#include <atomic>
#include <cassert>
#include <condition_variable>
#include <cstring>
#include <future>
#include <memory>
#include <mutex>
#include <pthread.h>
#include <semaphore.h>
#include <shared_mutex>
#include <string>
#include <thread>
#include <vector>

constexpr int threads = 3, rounds = 12;

template <class Work> static void together(Work work) {
	std::vector<std::jthread> all;
	for (int i = 0; i < threads; i++) all.emplace_back(work, i);
}

struct Pair {
	alignas(128) volatile long first = 0;
	alignas(128) volatile long second = 0;
	void check() const { assert(first == second); }
	void bump() {
		check();
		first = first + 1;
		second = second + 1;
	}
};

template <class Lock, class Unlock> static void guards(Lock lock, Unlock unlock) {
	Pair pair;
	together([&](int) {
		for (int i = 0; i < rounds; i++) {
			lock();
			pair.bump();
			unlock();
		}
	});
	assert(pair.first == threads * rounds);
}

static void mutexes() {
	for (int type : {PTHREAD_MUTEX_DEFAULT, PTHREAD_MUTEX_RECURSIVE, PTHREAD_MUTEX_ERRORCHECK, PTHREAD_MUTEX_ADAPTIVE_NP}) {
		pthread_mutexattr_t attributes;
		pthread_mutexattr_init(&attributes);
		if (type != PTHREAD_MUTEX_DEFAULT) pthread_mutexattr_settype(&attributes, type); // which would rule out elision
		if (type == PTHREAD_MUTEX_ERRORCHECK) pthread_mutexattr_setrobust(&attributes, PTHREAD_MUTEX_ROBUST);
		pthread_mutex_t mutex;
		pthread_mutex_init(&mutex, &attributes);
		guards([&] { pthread_mutex_lock(&mutex); }, [&] { pthread_mutex_unlock(&mutex); });
	}
}

static void spinning() {
	pthread_spinlock_t spin;
	pthread_spin_init(&spin, 0);
	guards([&] { pthread_spin_lock(&spin); }, [&] { pthread_spin_unlock(&spin); });
	std::mutex mutex;
	guards([&] { while (!mutex.try_lock()) {} }, [&] { mutex.unlock(); });
}

static void semaphores() {
	sem_t sem;
	sem_init(&sem, 0, 1);
	guards([&] { sem_wait(&sem); }, [&] { sem_post(&sem); });
	guards([&] { while (sem_trywait(&sem) != 0) {} }, [&] { sem_post(&sem); });
}

static void readers() {
	std::shared_mutex mutex;
	Pair pair;
	together([&](int me) {
		for (int i = 0; i < rounds; i++) {
			if ((i + me) % 3 == 0) {
				std::unique_lock writing(mutex);
				pair.bump();
			} else {
				std::shared_lock reading(mutex);
				pair.check();
			}
		}
	});
}

static void conditions() {
	std::mutex mutex;
	std::condition_variable changed;
	Pair turn;
	together([&](int me) {
		for (int i = 0; i < rounds; i++) {
			std::unique_lock held(mutex);
			changed.wait(held, [&] { return turn.first % threads == me; });
			turn.bump();
			changed.notify_all();
		}
	});
}

static void barriers() {
	pthread_barrier_t barrier;
	pthread_barrier_init(&barrier, nullptr, threads);
	Pair pair;
	together([&](int me) {
		for (int i = 0; i < rounds; i++) {
			if (i % threads == me) pair.bump();
			pthread_barrier_wait(&barrier);
		}
	});
	assert(pair.first == rounds);
}

static void once() {
	std::once_flag flag;
	Pair pair;
	std::promise<std::string> promise;
	auto future = promise.get_future().share();
	together([&, future](int me) {
		std::call_once(flag, [&] { pair.bump(); });
		assert(pair.first == 1 && pair.second == 1);
		static const std::string text(100, 'a');
		if (me == 0) promise.set_value(text);
		assert(future.get() == text && text[99] == 'a');
	});
}

static void ownership() {
	struct Tally {
		volatile int marks[threads] = {};
		~Tally() { for (int mark : marks) assert(mark == 1); }
	};
	std::vector<std::shared_ptr<Tally>> owners;
	for (int i = 0; i < rounds; i++) owners.insert(owners.end(), threads, std::make_shared<Tally>());
	std::atomic<char *> mailbox{nullptr};
	together([&](int me) {
		for (int i = 0; i < rounds; i++) {
			owners[i * threads + me]->marks[me] = 1;
			owners[i * threads + me].reset();
			char *other = mailbox.exchange(strdup("freed by another thread"), std::memory_order_acq_rel);
			assert(!other || strcmp(other, "freed by another thread") == 0);
			free(other);
		}
	});
}

int main() {
	for (auto test : {mutexes, spinning, semaphores, readers, conditions, barriers, once, ownership}) test();
}
