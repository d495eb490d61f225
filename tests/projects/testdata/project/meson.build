project('count', 'c')
count = executable('count', 'count.c', c_args: '-mhtm')
test('one', count)
test('two', count)
