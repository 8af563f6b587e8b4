// Plays flows over 802.11a stations in ns-3. Standard input, as written by scenario.py:
//
//   seed packet_bytes warm_up_s measured_s rts_cts
//   stations, then for each: router medium
//   pairs that hear each other, then for each: station station
//   tables, then for each: hops, then for each: sender receiver rate_mbps weight
//   flows, then for each: router table load_mbps
//
// A packet leaves a router by one of that router's hops in its flow's table, drawn by weight, and
// has arrived where there is none. Standard output has a line for each flow:
//
//   sent delivered total_delay_s arrived
//
// The first three count the packets sent in the measured time, the last those that arrive in it.

#include <ns3/constant-position-mobility-model.h>
#include <ns3/constant-rate-wifi-manager.h>
#include <ns3/node.h>
#include <ns3/propagation-delay-model.h>
#include <ns3/propagation-loss-model.h>
#include <ns3/random-variable-stream.h>
#include <ns3/rng-seed-manager.h>
#include <ns3/simulator.h>
#include <ns3/uinteger.h>
#include <ns3/wifi-net-device.h>
#include <ns3/yans-wifi-helper.h>

#include <cstdio>
#include <cstring>
#include <iostream>
#include <map>
#include <vector>

using namespace ns3;

namespace {

// Every signal that is heard is equally strong: enough for 54 Mb/s, and no overlap survives.
constexpr double HEARD_LOSS_DB = 66;
constexpr double UNHEARD_LOSS_DB = 300;
// ns-3 drops a packet that has queued for half a second. Sources stay on meanwhile.
constexpr double DRAIN_S = 0.6;
constexpr uint16_t EXPERIMENTAL_ETHERTYPE = 0x88b5;

struct Station {
    int router;
    Ptr<WifiNetDevice> device;
    Ptr<MobilityModel> place;
};

struct Hop {
    int sender, receiver;
    double weight;
};

using Table = std::map<int, std::vector<Hop>>;

struct Flow {
    int router, table;
    Ptr<ExponentialRandomVariable> gaps;
    double mean_gap_s;
    long sent = 0, delivered = 0, arrived = 0;
    double delay_s = 0;
};

// The first bytes of each packet.
struct Label {
    size_t flow;
    double sent_s;
};

// Sends to each neighbour at the rate that the network gives their link.
class LinkRates : public ConstantRateWifiManager {
  public:
    static TypeId GetTypeId() {
        static TypeId id =
            TypeId("LinkRates").SetParent<ConstantRateWifiManager>().AddConstructor<LinkRates>();
        return id;
    }

    std::map<Mac48Address, WifiMode> modes;

  private:
    WifiTxVector DoGetDataTxVector(WifiRemoteStation* peer, uint16_t) override {
        WifiMode mode = modes.at(peer->m_state->m_address);
        return WifiTxVector(mode, 0, WIFI_PREAMBLE_LONG, 800, 1, 1, 0, 20, false);
    }
};

std::vector<Station> stations;
std::vector<Table> tables;
std::vector<Flow> flows;
std::vector<uint8_t> payload;
Ptr<UniformRandomVariable> dice;
double warm_up_s, measured_s;

template <typename T> T Read() {
    T value;
    if (!(std::cin >> value)) {
        std::cerr << "the scenario is cut off\n";
        std::exit(2);
    }
    return value;
}

bool Measured(double time_s) {
    return warm_up_s <= time_s && time_s < warm_up_s + measured_s;
}

const Hop& Draw(const std::vector<Hop>& hops) {
    double total = 0;
    for (const Hop& hop : hops) total += hop.weight;
    double left = dice->GetValue(0, total);
    for (const Hop& hop : hops)
        if ((left -= hop.weight) < 0) return hop;
    return hops.back();
}

void Forward(int router, Label label) {
    Flow& flow = flows[label.flow];
    auto onward = tables[flow.table].find(router);
    if (onward != tables[flow.table].end()) {
        const Hop& hop = Draw(onward->second);
        std::memcpy(payload.data(), &label, sizeof label);
        stations[hop.sender].device->Send(Create<Packet>(payload.data(), payload.size()),
                                          stations[hop.receiver].device->GetAddress(),
                                          EXPERIMENTAL_ETHERTYPE);
        return;
    }
    double now_s = Simulator::Now().GetSeconds();
    flow.arrived += Measured(now_s);
    if (Measured(label.sent_s)) {
        flow.delivered++;
        flow.delay_s += now_s - label.sent_s;
    }
}

bool Receive(Ptr<NetDevice> device, Ptr<const Packet> packet, uint16_t, const Address&) {
    Label label;
    packet->CopyData(reinterpret_cast<uint8_t*>(&label), sizeof label);
    Simulator::ScheduleNow(&Forward, stations[device->GetNode()->GetId()].router, label);
    return true;
}

void Emit(size_t index);

void EmitLater(size_t index) {
    double gap_s = flows[index].gaps->GetValue(flows[index].mean_gap_s, 0);
    if (gap_s < warm_up_s + measured_s) Simulator::Schedule(Seconds(gap_s), &Emit, index);
}

void Emit(size_t index) {
    Label label{index, Simulator::Now().GetSeconds()};
    flows[index].sent += Measured(label.sent_s);
    Forward(flows[index].router, label);
    EmitLater(index);
}

// Each station is a node of its own, so that two radios of one router can hear different things.
void ReadStations(bool rts_cts) {
    auto loss = CreateObject<MatrixPropagationLossModel>();
    loss->SetDefaultLoss(UNHEARD_LOSS_DB);
    std::map<int, Ptr<YansWifiChannel>> media;
    WifiHelper wifi;
    wifi.SetStandard(WIFI_STANDARD_80211a);
    wifi.SetRemoteStationManager(LinkRates::GetTypeId().GetName(), "RtsCtsThreshold",
                                 UintegerValue(rts_cts ? 0 : 65535));
    WifiMacHelper mac;
    mac.SetType("ns3::AdhocWifiMac");
    YansWifiPhyHelper phy;
    stations.resize(Read<size_t>());
    for (Station& station : stations) {
        station.router = Read<int>();
        Ptr<YansWifiChannel>& medium = media[Read<int>()];
        if (!medium) {
            medium = CreateObject<YansWifiChannel>();
            medium->SetPropagationLossModel(loss);
            medium->SetPropagationDelayModel(CreateObject<ConstantSpeedPropagationDelayModel>());
        }
        auto node = CreateObject<Node>();
        station.place = CreateObject<ConstantPositionMobilityModel>();
        node->AggregateObject(station.place);
        phy.SetChannel(medium);
        station.device = DynamicCast<WifiNetDevice>(wifi.Install(phy, mac, node).Get(0));
        station.device->SetReceiveCallback(MakeCallback(&Receive));
    }
    for (int pairs = Read<int>(); pairs > 0; pairs--) {
        int a = Read<int>(), b = Read<int>();
        loss->SetLoss(stations.at(a).place, stations.at(b).place, HEARD_LOSS_DB);
    }
}

void ReadTables() {
    tables.resize(Read<size_t>());
    for (Table& table : tables) {
        for (int hops = Read<int>(); hops > 0; hops--) {
            int from = Read<int>(), to = Read<int>();
            WifiMode mode("OfdmRate" + Read<std::string>() + "Mbps");
            auto rates = DynamicCast<LinkRates>(stations.at(from).device->GetRemoteStationManager());
            rates->modes[Mac48Address::ConvertFrom(stations.at(to).device->GetAddress())] = mode;
            table[stations[from].router].push_back({from, to, Read<double>()});
        }
    }
}

// A flow has a random stream of its own, so that every plan is offered the same packets.
void ReadFlows() {
    flows.resize(Read<size_t>());
    for (size_t index = 0; index < flows.size(); index++) {
        Flow& flow = flows[index];
        flow.router = Read<int>();
        flow.table = Read<int>();
        flow.mean_gap_s = 8 * payload.size() / (Read<double>() * 1e6);
        flow.gaps = CreateObject<ExponentialRandomVariable>();
        flow.gaps->SetStream(index);
        EmitLater(index);
    }
}

}  // namespace

int main() {
    RngSeedManager::SetRun(Read<uint64_t>());
    dice = CreateObject<UniformRandomVariable>();
    payload.resize(std::max(Read<size_t>(), sizeof(Label)));
    warm_up_s = Read<double>();
    measured_s = Read<double>();
    ReadStations(Read<bool>());
    ReadTables();
    ReadFlows();
    Simulator::Stop(Seconds(warm_up_s + measured_s + DRAIN_S));
    Simulator::Run();
    for (const Flow& flow : flows)
        std::printf("%ld %ld %.9f %ld\n", flow.sent, flow.delivered, flow.delay_s, flow.arrived);
    Simulator::Destroy();
}
