// ns-3's DSR on one scenario, with the radio set up as ns-2's. compare_ns3.py builds and runs it.
//
// Standard input has a flow on each line: source, destination, start, interval, jitter, payload
// bytes and the most packets. Nodes count from 0. Standard output gets one line of JSON.

#include "ns3/core-module.h"
#include "ns3/dsr-module.h"
#include "ns3/internet-module.h"
#include "ns3/mobility-module.h"
#include "ns3/network-module.h"
#include "ns3/wifi-module.h"

#include <cstdlib>
#include <cstring>
#include <deque>
#include <iostream>
#include <vector>

using namespace ns3;

namespace {

// 282 mW at 914 MHz, between antennas 1.5 m high, falls to these levels at 250 m and 550 m.
constexpr double kSendDbm = 24.5;
constexpr double kReceiveDbm = -64.37;
constexpr double kSenseDbm = -78.07;

struct Flow {
    uint32_t src, dst, payload, most;
    double start, interval, jitter;
    Ptr<Socket> socket;
    std::vector<double> sentAt;
    std::vector<bool> arrived;
};

uint64_t sent = 0, delivered = 0;
double delaySum = 0;

void Send(Flow* flow, Ptr<UniformRandomVariable> random) {
    uint32_t number = flow->sentAt.size();
    std::vector<uint8_t> payload(std::max<size_t>(flow->payload, sizeof number));
    std::memcpy(payload.data(), &number, sizeof number);
    flow->sentAt.push_back(Simulator::Now().GetSeconds());
    flow->arrived.push_back(false);
    ++sent;
    flow->socket->Send(Create<Packet>(payload.data(), payload.size()));
    if (number + 1 < flow->most) {
        double gap = flow->interval * (1 + random->GetValue(-flow->jitter, flow->jitter));
        Simulator::Schedule(Seconds(gap), &Send, flow, random);
    }
}

// DSR's own retransmissions can deliver a packet twice. It counts once.
void Receive(Flow* flow, Ptr<Socket> socket) {
    while (Ptr<Packet> packet = socket->Recv()) {
        uint32_t number;
        packet->CopyData(reinterpret_cast<uint8_t*>(&number), sizeof number);
        if (number < flow->arrived.size() && !flow->arrived[number]) {
            flow->arrived[number] = true;
            ++delivered;
            delaySum += Simulator::Now().GetSeconds() - flow->sentAt[number];
        }
    }
}

NetDeviceContainer InstallRadios(NodeContainer& nodes) {
    YansWifiChannelHelper channel;
    channel.SetPropagationDelay("ns3::ConstantSpeedPropagationDelayModel");
    channel.AddPropagationLoss("ns3::TwoRayGroundPropagationLossModel",
                               "Frequency", DoubleValue(914e6),
                               "HeightAboveZ", DoubleValue(1.5));
    YansWifiPhyHelper phy;
    phy.SetChannel(channel.Create());
    phy.Set("TxPowerStart", DoubleValue(kSendDbm));
    phy.Set("TxPowerEnd", DoubleValue(kSendDbm));
    phy.Set("RxSensitivity", DoubleValue(kSenseDbm));
    phy.Set("CcaEdThreshold", DoubleValue(kSenseDbm));
    phy.SetPreambleDetectionModel("ns3::ThresholdPreambleDetectionModel",
                                  "MinimumRssi", DoubleValue(kReceiveDbm));
    WifiHelper wifi;
    wifi.SetStandard(WIFI_STANDARD_80211b);
    wifi.SetRemoteStationManager("ns3::ConstantRateWifiManager",
                                 "DataMode", StringValue("DsssRate2Mbps"),
                                 "ControlMode", StringValue("DsssRate1Mbps"));
    WifiMacHelper mac;
    mac.SetType("ns3::AdhocWifiMac");
    return wifi.Install(phy, mac, nodes);
}

}  // namespace

int main(int argc, char** argv) {
    std::string movements;
    uint32_t count = 0;
    double duration = 0;
    CommandLine arguments;
    arguments.AddValue("movements", "an ns-2 movement file in order of time", movements);
    arguments.AddValue("nodes", "how many nodes it has", count);
    arguments.AddValue("duration", "seconds to simulate", duration);
    arguments.Parse(argc, argv);

    NodeContainer nodes(count);
    Ns2MobilityHelper(movements).Install();
    NetDeviceContainer devices = InstallRadios(nodes);
    InternetStackHelper().Install(nodes);
    DsrHelper dsr;
    DsrMainHelper dsrMain;
    dsrMain.Install(dsr, nodes);
    Ipv4InterfaceContainer addresses = Ipv4AddressHelper("10.1.0.0", "255.255.0.0").Assign(devices);

    std::deque<Flow> flows;
    for (Flow read; std::cin >> read.src >> read.dst >> read.start >> read.interval >>
                    read.jitter >> read.payload >> read.most;) {
        Flow* flow = &flows.emplace_back(read);
        uint16_t port = 1024 + flows.size();
        Ptr<Socket> sink = Socket::CreateSocket(nodes.Get(flow->dst), UdpSocketFactory::GetTypeId());
        sink->Bind(InetSocketAddress(Ipv4Address::GetAny(), port));
        sink->SetRecvCallback(MakeBoundCallback(&Receive, flow));
        flow->socket = Socket::CreateSocket(nodes.Get(flow->src), UdpSocketFactory::GetTypeId());
        flow->socket->Connect(InetSocketAddress(addresses.GetAddress(flow->dst), port));
        Simulator::ScheduleWithContext(flow->src, Seconds(flow->start), &Send, flow,
                                       CreateObject<UniformRandomVariable>());
    }

    Simulator::Stop(Seconds(duration));
    Simulator::Run();
    std::cout << "{\"sent\": " << sent << ", \"delivered\": " << delivered
              << ", \"delay_sum_s\": " << delaySum << "}" << std::endl;
    std::_Exit(0);  // In ns-3.37, disposing of DSR aborts over a trace source that no longer exists.
}
