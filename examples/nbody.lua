-- A star and a few planets under gravity, integrated by the leapfrog method.
-- The total energy is printed as it goes: a good integrator keeps it nearly constant.
--
--   grua examples/nbody.lua [steps]

local steps = math.floor(tonumber(arg[1] or 300000))
local dt = 0.001

local bodies = {
  { mass = 1.0, x = 0.0, y = 0.0, z = 0.0, vx = 0.0, vy = 0.0, vz = 0.0 },
}

-- Each planet starts on a circular orbit, a little tilted.
for i = 1, 5 do
  local radius, angle, tilt = 0.6 * 1.7 ^ i, 2.4 * i, 0.02 * i
  local speed = math.sqrt(bodies[1].mass / radius)
  bodies[#bodies + 1] = {
    mass = 1e-4 * i,
    x = radius * math.cos(angle),
    y = radius * math.sin(angle),
    z = 0.0,
    vx = -speed * math.sin(angle) * math.cos(tilt),
    vy = speed * math.cos(angle) * math.cos(tilt),
    vz = speed * math.sin(tilt),
  }
end

local function drift(time)
  for _, body in ipairs(bodies) do
    body.x = body.x + body.vx * time
    body.y = body.y + body.vy * time
    body.z = body.z + body.vz * time
  end
end

local function kick(time)
  for i = 2, #bodies do
    local a = bodies[i]
    for j = 1, i - 1 do
      local b = bodies[j]
      local dx, dy, dz = b.x - a.x, b.y - a.y, b.z - a.z
      local square = dx * dx + dy * dy + dz * dz
      local pull = time / (square * math.sqrt(square))
      local on_a, on_b = pull * b.mass, pull * a.mass
      a.vx, a.vy, a.vz = a.vx + dx * on_a, a.vy + dy * on_a, a.vz + dz * on_a
      b.vx, b.vy, b.vz = b.vx - dx * on_b, b.vy - dy * on_b, b.vz - dz * on_b
    end
  end
end

local function energy()
  local total = 0.0
  for i, a in ipairs(bodies) do
    total = total + a.mass * (a.vx ^ 2 + a.vy ^ 2 + a.vz ^ 2) / 2
    for j = 1, i - 1 do
      local b = bodies[j]
      local distance = math.sqrt((b.x - a.x) ^ 2 + (b.y - a.y) ^ 2 + (b.z - a.z) ^ 2)
      total = total - a.mass * b.mass / distance
    end
  end
  return total
end

local function report(step)
  print(string.format("time %8.1f   energy %.15f", step * dt, energy()))
end

report(0)
local interval = math.ceil(steps / 5)
for step = 1, steps do
  drift(dt / 2)
  kick(dt)
  drift(dt / 2)
  if step % interval == 0 then report(step) end
end
