#include "run/cluster/messages.hpp"

#include <cstring>
#include <thread>

#include "core/error.hpp"
#include "run/parallel.hpp"

namespace pf::cluster {
namespace {

using Kind = Value::Kind;

/// Every node is its kind and a number, which for a text, a list or a table is the length of what follows.
void put_node(Kind kind, double number, std::string& bytes) {
  bytes += static_cast<char>(kind);
  bytes.append(reinterpret_cast<const char*>(&number), sizeof number);
}

void put(const Value& value, std::string& bytes) {
  if (value.is_text()) {
    const std::string text = value.text();
    put_node(Kind::text, static_cast<double>(text.size()), bytes);
    bytes += text;
  } else if (value.is_list()) {
    const auto items = value.list();
    put_node(Kind::list, static_cast<double>(items.size()), bytes);
    for (const auto& item : items) put(item, bytes);
  } else if (value.is_table()) {
    const auto entries = value.entries();
    put_node(Kind::table, static_cast<double>(entries.size()), bytes);
    for (const auto& entry : entries) {
      put(entry.key, bytes);
      put(entry.value, bytes);
    }
  } else if (value.is_number()) {
    put_node(value.kind(), value.is_nan() ? std::numeric_limits<double>::quiet_NaN() : value.number(), bytes);
  } else {
    put_node(value.kind(), !value.is_null() && value.flag() ? 1 : 0, bytes);
  }
}

std::string_view take(std::size_t count, std::string_view& bytes) {
  if (count > bytes.size()) throw ComputeError("a message between ranks was cut short");
  const std::string_view head = bytes.substr(0, count);
  bytes.remove_prefix(count);
  return head;
}

Value get(std::string_view& bytes) {
  const auto kind = static_cast<Kind>(take(1, bytes).front());
  double number = 0;
  std::memcpy(&number, take(sizeof number, bytes).data(), sizeof number);
  if (kind == Kind::null) return {};
  if (kind == Kind::flag) return number != 0;
  if (kind == Kind::real || std::abs(number) > 0x1p53) return number;
  if (kind == Kind::integer) return static_cast<std::int64_t>(number);

  const auto length = static_cast<std::size_t>(number);
  if (kind == Kind::text) return std::string(take(length, bytes));
  Value value = kind == Kind::list ? Value(Value::List()) : Value::table();
  for (std::size_t i = 0; i < length; ++i) {
    if (kind == Kind::list) {
      value.push_back(get(bytes));
    } else {
      const std::string key = get(bytes).text();
      value.set(key, get(bytes));
    }
  }
  return value;
}

}  // namespace

std::string pack(const Value& value) {
  std::string bytes;
  put(value, bytes);
  return bytes;
}

Value unpack(std::string_view bytes) { return get(bytes); }

void Pause::wait() {
  std::this_thread::sleep_for(length_);
  length_ = std::min(length_ + length_ / 4, std::chrono::microseconds(1000));
}

Transport::Message receive(Transport& transport) {
  for (Pause pause;; pause.wait()) {
    if (auto message = transport.poll()) return std::move(*message);
  }
}

std::size_t tasks_at_once(std::size_t tasks, std::size_t ranks) {
  return std::min((tasks + ranks - 1) / ranks, thread_count());
}

}  // namespace pf::cluster
