// Names and types of C++.
#include <cstdio>

namespace geometry {
int drawn = 3;

struct Shape {
	int sides;
};

struct Square : Shape {
	long length;
	long area(const long &scale) const;
};

long Square::area(const long &scale) const
{
	return length * length * scale; // area
}

template <typename T> T doubled(T x)
{
	return 2 * x;
}
} // namespace geometry

int main()
{
	geometry::Square square{{4}, 5};
	std::printf("%ld %f\n", geometry::doubled(square.area(2)), geometry::doubled(1.5));
}
