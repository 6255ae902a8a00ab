-- A bytecode interpreter, once with a chain of comparisons and once with a table of handlers.
-- The program that it runs counts the steps of Collatz sequences.
local rounds = tonumber(... or 25)

local PUSH, LOAD, STORE, ADD, MULTIPLY, HALVE, ODD, LESS, JUMP, UNLESS, HALT = 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11
local LIMIT, N, STEPS = 1, 2, 3

local function assemble(listing)
  local code, labels = {}, {}
  for _, item in ipairs(listing) do
    if type(item) == "string" then labels[item] = #code + 1 else code[#code + 1] = item end
  end
  for i, item in ipairs(code) do
    code[i] = { op = item[1], operand = labels[item[2]] or item[2] or 0 }
  end
  return code
end

local code = assemble {
  "next", { PUSH, 0 }, { LOAD, LIMIT }, { LESS }, { UNLESS, "done" },
  { LOAD, LIMIT }, { STORE, N }, { LOAD, LIMIT }, { PUSH, -1 }, { ADD }, { STORE, LIMIT },
  "step", { PUSH, 1 }, { LOAD, N }, { LESS }, { UNLESS, "next" },
  { LOAD, STEPS }, { PUSH, 1 }, { ADD }, { STORE, STEPS },
  { LOAD, N }, { ODD }, { UNLESS, "even" },
  { LOAD, N }, { PUSH, 3 }, { MULTIPLY }, { PUSH, 1 }, { ADD }, { STORE, N }, { JUMP, "step" },
  "even", { LOAD, N }, { HALVE }, { STORE, N }, { JUMP, "step" },
  "done", { HALT },
}

local function run_chain(variables)
  local stack, top, pc = {}, 0, 1
  while true do
    local op, operand = code[pc].op, code[pc].operand
    pc = pc + 1
    if op == LOAD then top = top + 1; stack[top] = variables[operand]
    elseif op == PUSH then top = top + 1; stack[top] = operand
    elseif op == STORE then variables[operand] = stack[top]; top = top - 1
    elseif op == UNLESS then
      if not stack[top] then pc = operand end
      top = top - 1
    elseif op == ADD then top = top - 1; stack[top] = stack[top] + stack[top + 1]
    elseif op == LESS then top = top - 1; stack[top] = stack[top] < stack[top + 1]
    elseif op == JUMP then pc = operand
    elseif op == ODD then stack[top] = stack[top] % 2 == 1
    elseif op == HALVE then stack[top] = math.floor(stack[top] / 2)
    elseif op == MULTIPLY then top = top - 1; stack[top] = stack[top] * stack[top + 1]
    else return variables[STEPS]
    end
  end
end

local function push(machine, value)
  machine.top = machine.top + 1
  machine.stack[machine.top] = value
end

local function pop(machine)
  machine.top = machine.top - 1
  return machine.stack[machine.top + 1]
end

local handlers = {
  [PUSH] = push,
  [LOAD] = function(m, index) push(m, m.variables[index]) end,
  [STORE] = function(m, index) m.variables[index] = pop(m) end,
  [ADD] = function(m) push(m, pop(m) + pop(m)) end,
  [MULTIPLY] = function(m) push(m, pop(m) * pop(m)) end,
  [HALVE] = function(m) push(m, math.floor(pop(m) / 2)) end,
  [ODD] = function(m) push(m, pop(m) % 2 == 1) end,
  [LESS] = function(m) local right = pop(m); push(m, pop(m) < right) end,
  [JUMP] = function(m, target) m.pc = target end,
  [UNLESS] = function(m, target) if not pop(m) then m.pc = target end end,
  [HALT] = function(m) m.halted = true end,
}

local function run_handlers(variables)
  local machine = { stack = {}, top = 0, pc = 1, variables = variables, halted = false }
  repeat
    local instruction = code[machine.pc]
    machine.pc = machine.pc + 1
    handlers[instruction.op](machine, instruction.operand)
  until machine.halted
  return variables[STEPS]
end

local steps = 0
for round = 1, rounds do
  steps = steps + run_chain { 400 + round, 0, 0 } + run_handlers { 200 + round, 0, 0 }
end
print(steps)
