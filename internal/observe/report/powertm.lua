-- A Wireshark dissector for the traces of powertm, as `tmrun dissector` writes it.
--
--   tshark -X lua_script:powertm.lua -r trace.pcapng -Y 'powertm.cause == "syscall"'
--
-- Copy it to ~/.local/lib/wireshark/plugins to have it loaded every time.

local VERSION = 1
local INFO, STACK, END = 128, 129, 130
local SHORTEST_EVENT, EVENT_SIZE = 16, 56
local INJECTED, COLLISION, ROLLBACK_ONLY, SUSPENDED, CALLEE, EMPTY = 1, 2, 4, 8, 16, 32

local kinds = {--[[KINDS]]}
local methods = {--[[METHODS]]}
local causes = {--[[CAUSES]]}
local culprits = {--[[CULPRITS]]}
local sharings = {[0] = "unknown", "true", "false"}
local has_cause = {abort = true, conflict = true, fallback = true}

local powertm = Proto("powertm", "powertm transaction event")
local fields = {}
local function field(type, name, label, ...)
	fields[name] = ProtoField[type]("powertm." .. name, label, ...)
end

field("uint8", "version", "Version")
field("string", "kind", "Kind")
field("uint32", "thread", "Thread")
field("string", "method", "Method")
field("string", "cause", "Cause")
field("bool", "injected", "Injected")
field("bool", "rollback_only", "Rollback-only")
field("bool", "suspended", "Suspended")
field("bool", "empty", "Ended by its helper")
field("string", "culprit", "Culprit")
field("string", "callee", "Inside a call to")
field("string", "site", "Site")
field("string", "site.function", "Function")
field("string", "site.file", "File")
field("uint32", "site.line", "Line")
field("string", "caller", "Called from")
field("string", "at", "Aborted at")
field("uint64", "duration", "Duration (ns)")
field("uint64", "instructions", "Instructions")
field("uint32", "footprint", "Footprint")
field("uint32", "written", "Written")
field("uint64", "texasr", "TEXASR", base.HEX)
field("uint64", "count", "Count")
field("string", "sharing", "Sharing")
field("uint32", "other.thread", "Other thread")
field("string", "variable", "Variable")
for _, side in ipairs({"own", "other"}) do
	field("string", side .. ".variable", "Variable")
	field("uint64", side .. ".address", "Address", base.HEX)
	field("uint8", side .. ".size", "Size")
	field("bool", side .. ".write", "Write")
	field("string", side .. ".at", "At")
end
field("string", "program", "Program")
field("string", "engine", "Engine")
field("uint32", "capacity", "Capacity (lines)")
field("uint16", "stack", "Stack")
field("string", "frame", "Frame")
powertm.fields = fields

-- For each number, its definitions in order. Wireshark may come back to any packet.
local stacks = {}
function powertm.init() stacks = {} end

local function find_stack(id, packet)
	local definitions = stacks[id] or {}
	for i = #definitions, 1, -1 do
		if definitions[i].packet < packet then return definitions[i] end
	end
	return {}
end

-- read_string returns the text, and the offset after it. Control characters could drive a terminal.
local function read_string(tvb, offset)
	local size = tvb(offset, 2):le_uint()
	local text = size > 0 and tvb:raw(offset + 2, size) or ""
	return text:gsub("%c", "?"):gsub("\194[\128-\159]", "?"), offset + 2 + size
end

local function frame_name(frame)
	local source = frame.line > 0 and frame.file:match("[^/]*$") .. ":" .. frame.line or "0x" .. frame.pc:tohex():gsub("^0+(.)", "%1")
	return frame.name == "" and source or frame.name .. " (" .. source .. ")"
end

local function dissect_stack(tvb, pinfo, tree)
	local id, offset, stack = tvb(4, 2):le_uint(), 8, {packet = pinfo.number}
	tree:add_le(fields.stack, tvb(4, 2))
	for i = 1, tvb(6, 2):le_uint() do
		local start, frame = offset, {pc = tvb(offset, 8):le_uint64(), line = tvb(offset + 8, 4):le_uint()}
		frame.name, offset = read_string(tvb, offset + 12)
		frame.file, offset = read_string(tvb, offset)
		frame.text = frame_name(frame)
		stack[i] = frame
		tree:add(fields.frame, tvb(start, offset - start), frame.text)
	end
	if not pinfo.visited then
		stacks[id] = stacks[id] or {}
		table.insert(stacks[id], stack)
	end
	return "stack " .. id .. (stack[1] and ": " .. stack[1].text or "")
end

local function dissect_info(tvb, tree)
	local engine, offset = read_string(tvb, 8)
	local program = read_string(tvb, offset)
	tree:add_le(fields.capacity, tvb(4, 4))
	tree:add(fields.engine, tvb(8, offset - 8), engine)
	tree:add(fields.program, tvb(offset), program)
	return "trace of " .. program
end

-- dissect_access returns the variable, and the offset after the access.
local function dissect_access(tvb, offset, pinfo, parent, side)
	local variable, after = read_string(tvb, offset + 12)
	if variable == "" then variable = frame_name({name = "", line = 0, pc = tvb(offset, 8):le_uint64()}) end
	local tree = parent:add(tvb(offset, after - offset), side == "own" and "Own access" or "Other access")
	tree:add(fields[side .. ".variable"], tvb(offset + 12, after - offset - 12), variable)
	tree:add(fields.variable, variable):set_hidden()
	tree:add_le(fields[side .. ".address"], tvb(offset, 8))
	tree:add(fields[side .. ".size"], tvb(offset + 8, 1))
	tree:add(fields[side .. ".write"], tvb(offset + 9, 1))
	local at = find_stack(tvb(offset + 10, 2):le_uint(), pinfo.number)[1]
	if at then tree:add(fields[side .. ".at"], tvb(offset + 10, 2), at.text) end
	return variable, after
end

local function dissect_collision(tvb, pinfo, tree)
	local sharing = sharings[tvb(EVENT_SIZE + 4, 1):uint()] or "unknown"
	tree:add_le(fields["other.thread"], tvb(EVENT_SIZE, 4))
	tree:add(fields.sharing, tvb(EVENT_SIZE + 4, 1), sharing)
	local own, offset = dissect_access(tvb, EVENT_SIZE + 5, pinfo, tree, "own")
	local other = dissect_access(tvb, offset, pinfo, tree, "other")
	pinfo.cols.dst = tostring(tvb(EVENT_SIZE, 4):le_uint())
	return ", " .. sharing .. " sharing of " .. own .. " and " .. other
end

local function dissect_site(tvb, pinfo, parent)
	local stack = find_stack(tvb(12, 2):le_uint(), pinfo.number)
	if not stack[1] then return "" end
	local tree = parent:add(fields.site, tvb(12, 2), stack[1].text)
	tree:add(fields["site.function"], stack[1].name)
	tree:add(fields["site.file"], stack[1].file)
	tree:add(fields["site.line"], stack[1].line)
	for i = 2, #stack do tree:add(fields.caller, stack[i].text) end
	return " in " .. stack[1].text
end

local optional = {{"duration", 16, 8}, {"instructions", 24, 8}, {"footprint", 32, 4}, {"written", 36, 4}, {"texasr", 40, 8}, {"count", 48, 8}}

local function dissect_event(tvb, pinfo, tree, kind)
	local flags, culprit, method = tvb(6, 1):uint(), tvb(7, 1):uint(), tvb(4, 1):uint()
	local function flag(bit) return flags % (2 * bit) >= bit end
	tree:add_le(fields.thread, tvb(8, 4))
	tree:add(fields.method, tvb(4, 1), methods[method] or "method-" .. method)
	tree:add(fields.rollback_only, tvb(6, 1), flag(ROLLBACK_ONLY))
	pinfo.cols.src = tostring(tvb(8, 4):le_uint())
	local summary = kind .. (flag(ROLLBACK_ONLY) and " (ROT)" or "") .. dissect_site(tvb, pinfo, tree)
	if has_cause[kind] then
		local cause = causes[tvb(5, 1):uint()] or "unknown"
		tree:add(fields.cause, tvb(5, 1), cause)
		summary = summary .. ": " .. cause
	end
	if kind == "abort" then
		tree:add(fields.injected, tvb(6, 1), flag(INJECTED))
		tree:add(fields.suspended, tvb(6, 1), flag(SUSPENDED))
	end
	if kind == "commit" then tree:add(fields.empty, tvb(6, 1), flag(EMPTY)) end
	if culprit > 0 then tree:add(fields.culprit, tvb(7, 1), culprits[culprit] or "culprit-" .. culprit) end
	local at = find_stack(tvb(14, 2):le_uint(), pinfo.number)[1]
	if at then tree:add(fields.at, tvb(14, 2), at.text) end
	for _, f in ipairs(optional) do
		if kind ~= "conflict" and f[2] + f[3] <= tvb:len() then tree:add_le(fields[f[1]], tvb(f[2], f[3])) end
	end
	if flag(COLLISION) then
		summary = summary .. dissect_collision(tvb, pinfo, tree)
	elseif flag(CALLEE) then
		tree:add(fields.callee, tvb(EVENT_SIZE), (read_string(tvb, EVENT_SIZE)))
	end
	return summary
end

function powertm.dissector(tvb, pinfo, root)
	if tvb:len() < 4 or tvb:raw(0, 2) ~= "TM" then return 0 end
	pinfo.cols.protocol = "powertm"
	local tree, type = root:add(powertm, tvb()), tvb(3, 1):uint()
	tree:add(fields.version, tvb(2, 1))
	if tvb(2, 1):uint() ~= VERSION then
		pinfo.cols.info = "a newer version: get this dissector from a newer tmrun"
	elseif type == INFO then
		pinfo.cols.info = dissect_info(tvb, tree)
	elseif type == STACK then
		pinfo.cols.info = dissect_stack(tvb, pinfo, tree)
	elseif type == END then
		pinfo.cols.info = "end of the trace"
	elseif kinds[type] and tvb:len() >= SHORTEST_EVENT then
		tree:add(fields.kind, tvb(3, 1), kinds[type])
		pinfo.cols.info = dissect_event(tvb, pinfo, tree, kinds[type])
	end
	return tvb:len()
end

DissectorTable.get("wtap_encap"):add(wtap_encaps.USER0, powertm)
